import { mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { vi } from 'vitest'
import { clientFor } from './client'
import { ROOT, TEXT } from './data'
import { linkDevPackages } from './packed'
import { folderWith, freePort, launch } from './system'

/** A project that has wirepress and every package that wirepress is developed with. */
export function projectWith(files) {
  const cwd = folderWith({ 'package.json': '{}', 'dist/index.html': TEXT, 'api.dict': TEXT, ...files })
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(ROOT, join(cwd, 'node_modules/wirepress'))
  linkDevPackages(cwd)
  return cwd
}

/** The code blocks of a page that start with a file's name, by that name. */
export const recipesIn = (page) =>
  Object.fromEntries(
    [...readFileSync(join(ROOT, page), 'utf8').matchAll(/```js\n\/\/ ([\w./-]+)\n([^]*?)```/g)].map((found) =>
      found.slice(1),
    ),
  )

/** Runs a server that listens on PORT, and gives a client for it once it answers. */
export async function startServer(command, args, { cwd, env = {} }) {
  const port = await freePort()
  const given = args.map((arg) => arg.replace('$PORT', port))
  const { seen } = launch(command, given, { cwd, env: { ...env, PORT: String(port) } })
  const client = clientFor(port)
  await vi.waitFor(() => client.get(), { timeout: 30_000, interval: 100 })
  return { ...client, seen }
}
