// Each row of the manual's table puts wirepress in the place of compression, with the package manager that it names.
import { readFileSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import { delimiter, join } from 'node:path'
import { expect, it } from 'vitest'
import { listen } from '../support/client'
import { ROOT } from '../support/data'
import { pack, run } from '../support/packed'
import { folderWith, launch } from '../support/system'

/** The package that has each row's program, and what that needs to be told. */
const MANAGERS = {
  npm: { install: 'npm install' },
  'npm, if it is a direct dependency': { install: 'npm install' },
  'pnpm 10.5 and later': { from: 'pnpm@12', install: 'pnpm install --no-frozen-lockfile --registry $REGISTRY' },
  'Earlier pnpm': { from: 'pnpm@9', install: 'pnpm install --no-frozen-lockfile' },
  'Yarn 2 and later': { from: '@yarnpkg/cli-dist@4', install: 'yarn install --no-immutable', node: 'yarn node' },
  'Yarn 1': { from: 'yarn@1', install: 'yarn install --registry $REGISTRY' },
}
const ROWS = [
  ...readFileSync(join(ROOT, 'docs/migrating.md'), 'utf8').matchAll(
    /^\| (.+?) +\| `(\S+)` +\| `(.*npm:wirepress.*?)` +\| `(.+)` +\|$/gm,
  ),
].map((row) => row.slice(1))

/** Has this checkout as its wirepress, and passes on requests for all other packages. */
async function startRegistry() {
  const { tarball, version, integrity } = pack(folderWith())
  const manifest = { ...JSON.parse(readFileSync(join(ROOT, 'package.json'))), scripts: {} }
  const usual = run('npm', ['config', 'get', 'registry'], ROOT).trim().replace(/\/$/, '')
  const server = http.createServer(async (req, res) => {
    if (req.url.startsWith('/wirepress/')) return res.end(readFileSync(tarball))
    res.setHeader('content-type', 'application/json')
    if (req.url !== '/wirepress') {
      const reply = await fetch(usual + req.url)
      return res.writeHead(reply.status).end(Buffer.from(await reply.arrayBuffer()))
    }
    const dist = { integrity, tarball: `http://${req.headers.host}/wirepress/-/wirepress-${version}.tgz` }
    const versions = { [version]: { ...manifest, dist } }
    const time = { [version]: new Date(0).toISOString() }
    return res.end(JSON.stringify({ name: 'wirepress', 'dist-tags': { latest: version }, versions, time }))
  })
  return (await listen(server)).origin
}

it('has a row for each', () => expect(ROWS.map(([name]) => name)).toEqual(Object.keys(MANAGERS)))

it.each(ROWS)('%s', { timeout: 300_000 }, async (name, file, line, proof) => {
  const { from, install, node = 'node' } = MANAGERS[name]
  const tools = folderWith({ 'package.json': '{}' })
  if (from) run('npm', ['install', '--prefer-offline', '--no-audit', from], tools)
  const program = folderWith({
    'package.json': JSON.stringify({ name: 'program', version: '1.0.0', dependencies: { compression: '^1.7.4' } }),
    'index.js': "console.log(typeof require('compression')().stats)",
  })
  const dependencies = { program: `file:${join(program, run('npm', ['pack', '--silent'], program).trim())}` }
  if (name.includes('direct')) dependencies.compression = '^1.7.4'
  const cwd = folderWith({ 'package.json': JSON.stringify({ private: true, dependencies }) })
  const registry = await startRegistry()
  const env = {
    PATH: join(tools, 'node_modules/.bin') + delimiter + process.env.PATH,
    HOME: folderWith(),
    NODE_PATH: '',
    REGISTRY: registry,
    npm_config_registry: registry,
    npm_config_cache: folderWith(),
    YARN_CACHE_FOLDER: folderWith(),
    YARN_NPM_REGISTRY_SERVER: registry,
    YARN_UNSAFE_HTTP_WHITELIST: '127.0.0.1',
    YARN_ENABLE_TELEMETRY: '0',
  }
  async function output(command) {
    const { stdout, stderr } = await launch('sh', ['-c', command], { cwd, env }).exited
    return command === proof ? stdout : stdout + stderr
  }
  const isOurs = async () => [
    /wirepress(?!-)/.test(await output(proof)),
    await output(`${node} -e "require('program')"`),
  ]

  const first = await output(install)
  expect(await isOurs(), first).toEqual([false, 'undefined\n'])
  const added = file === 'package.json' && JSON.parse(line)
  const manifest = { private: true, ...added, dependencies: { ...dependencies, ...added.dependencies } }
  writeFileSync(join(cwd, file), added ? JSON.stringify(manifest) : line)
  const second = await output(install)
  expect(await isOurs(), second).toEqual([true, 'function\n'])
})
