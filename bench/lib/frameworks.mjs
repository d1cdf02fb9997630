// Builds and serves the apps in bench/frameworks, with the configuration and the servers that the manual gives.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import net from 'node:net'
import { tmpdir } from 'node:os'
import { basename, delimiter, dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'

const ROOT = join(import.meta.dirname, '..', '..')
const QUIET = { NEXT_TELEMETRY_DISABLED: '1', NUXT_TELEMETRY_DISABLED: '1', ASTRO_TELEMETRY_DISABLED: '1' }
const env = { ...process.env, ...QUIET, PATH: dirname(process.execPath) + delimiter + process.env['PATH'] }

/** Each framework's own server. Vite has none. @type {Record<string, string[]>} */
const OWN_SERVERS = {
  sveltekit: ['build/index.js'],
  'react-router': ['node_modules/.bin/react-router-serve', 'build/server/index.js'],
  astro: ['dist/server/entry.mjs'],
  nuxt: ['.output/server/index.mjs'],
  next: ['.next/standalone/server.js'],
}

export const CLI = join(ROOT, 'dist/src/cli/main.js')

/** @param {string} cwd @param {string} command @param {string[]} args */
export const run = (cwd, command, args) => promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })

/** @param {string} file @param {string} from @param {string} to */
export const replaceIn = (file, from, to) => writeFileSync(file, readFileSync(file, 'utf8').replaceAll(from, to))

/** A fresh copy of an app. Its packages are kept between runs, outside the project. @param {string} name */
export async function setUp(name) {
  const cwd = join(tmpdir(), 'wirepress-frameworks', name)
  mkdirSync(cwd, { recursive: true })
  for (const entry of readdirSync(cwd))
    if (entry !== 'node_modules' && entry !== 'package-lock.json') rmSync(join(cwd, entry), { recursive: true })
  cpSync(join(ROOT, 'bench/frameworks', name), cwd, { recursive: true })
  cpSync(join(ROOT, 'bench/frameworks/shared'), join(cwd, name === 'nuxt' ? 'app/shared' : 'shared'), {
    recursive: true,
  })
  const manual = readFileSync(join(ROOT, 'docs/frameworks.md'), 'utf8')
  for (const [, app, file = '', code = ''] of manual.matchAll(/```js\n\/\/ ([\w-]+)\/(\S+)\n([^]*?)```/g))
    if (app === name) writeFileSync(join(cwd, file), code)
  const link = join(cwd, 'node_modules/wirepress')
  rmSync(link, { force: true })
  await run(cwd, 'npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', 'express@5'])
  symlinkSync(ROOT, link)
  return cwd
}

/** Replaces `from` in the app's own sources. @param {string} folder @param {string} from @param {string} to */
export function edit(folder, from, to) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (/^(?:\.|node_modules$|build$|dist$)/.test(entry.name)) continue
    if (entry.isDirectory()) edit(join(folder, entry.name), from, to)
    else replaceIn(join(folder, entry.name), from, to)
  }
}

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = /** @type {net.AddressInfo} */ (server.address())
  await once(server.close(), 'close')
  return port
}

/** Resolves, once the server answers, to a function that stops it. @param {string} cwd @param {number} port */
export async function serve(cwd, port) {
  const own = OWN_SERVERS[basename(cwd)]
  const child = spawn(process.execPath, own ? ['--import', 'wirepress/register', ...own] : ['server.js'], {
    cwd,
    env: { ...env, NODE_ENV: 'production', PORT: String(port), HOST: '127.0.0.1', HOSTNAME: '127.0.0.1' },
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  const exited = once(child, 'exit')
  async function stop() {
    child.kill('SIGKILL')
    await exited
  }
  for (let tries = 0; tries < 300 && child.exitCode === null; tries++) {
    if (
      await fetch(`http://127.0.0.1:${port}/`).then(
        (res) => res.text(),
        () => '',
      )
    )
      return stop
    await sleep(100)
  }
  await stop()
  throw new Error(`The server in ${cwd} did not start`)
}
