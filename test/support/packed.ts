import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from './data'

const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(NODE_PATH|npm_(package|lifecycle|config_local))/.test(name)),
)

export const run = (command, args, cwd) => execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' })

/** Packs a copy in `folder`, because packing builds again, and other tests are using dist/. */
export function pack(folder) {
  const copy = join(folder, 'packed')
  for (const name of ['dist', 'README.md', 'LICENSE', 'docs', 'src'])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true })
  const manifest = { ...JSON.parse(readFileSync(join(ROOT, 'package.json'))), scripts: {} }
  writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest))
  const [packed] = Object.values(JSON.parse(run('npm', ['pack', '--json'], copy)))
  return { ...packed, tarball: join(copy, packed.filename) }
}

/** Installs the tarball and `packages` in the project at `cwd`, as a user would. */
export function installPacked(cwd, packages = []) {
  run('npm', ['install', '--prefer-offline', '--no-audit', '--ignore-scripts', pack(cwd).tarball, ...packages], cwd)
  return cwd
}

/** Lends the project each package that wirepress is developed with, unless it has its own. */
export function linkDevPackages(cwd) {
  mkdirSync(join(cwd, 'node_modules'), { recursive: true })
  for (const name of readdirSync(join(ROOT, 'node_modules'))) {
    if (!existsSync(join(cwd, 'node_modules', name)))
      symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name))
  }
}
