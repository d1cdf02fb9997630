// One small app, from the packed tarball, in each form in which programs are deployed.
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { builtinModules, createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { build } from 'esbuild'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { BROWSER, clientFor } from '../support/client'
import { ROOT, TEXT } from '../support/data'
import { installPacked } from '../support/packed'
import { folderWith, launch, node } from '../support/system'

const SLOW = { timeout: 300_000 }
const OLD_BUN = `@oven/bun-linux-${process.arch === 'arm64' ? 'aarch64' : 'x64-baseline'}`
const project = mkdtempSync(join(tmpdir(), 'wirepress-'))
const installed = createRequire(join(project, 'index.js'))

/** It is done when a cached body has been upgraded and a dictionary learned, each of which takes a worker. */
const APP = `
  const encode = require('wirepress/fetch')({ dictionaries: [{ match: '/page/*', learn: true }], load: { signal: () => 0 } })
  const words = (count, seed) => Array.from({ length: count }, (_, at) => Math.sin(seed + at / 7).toString(36).slice(3)).join(' ')
  async function get(path, text) {
    const request = new Request('http://127.0.0.1' + path, { headers: { 'accept-encoding': 'gzip' } })
    const { body } = await encode(request, new Response(text, { headers: { 'content-type': 'text/plain' } }))
    if ((await new Response(body.pipeThrough(new DecompressionStream('gzip'))).text()) !== text) throw new Error(path)
  }
  async function run() {
    for (let at = 0; at < 110; at++) await get('/page/' + at, words(300, 0) + words(20, 1000 * (at + 1)))
    while (!encode.stats().cache.upgrades || !encode.stats().learning[0].dictionary) {
      await get('/same', Array.from({ length: 3000 }, (_, at) => 'item' + ((at * 7919) % 1009)).join(' '))
      await new Promise((resolve) => setTimeout(resolve, 100))
    }
    return 'done'
  }`
const MOCKING = `
  jest.mock('node:fs/promises', () => ({ ...jest.requireActual('node:fs/promises'), readdir: () => Promise.reject(new Error('mocked')) }))
  test('sees a mock', () => expect(require('wirepress').precompress('none')).rejects.toThrow('mocked'))
  test('can be spied on', () => { jest.spyOn(require('wirepress/node'), 'attach') })`
const DONE = { code: 0, stdout: 'done\n' }
const ALONE = { env: { NODE_PATH: '' } }

beforeAll(() => {
  writeFileSync(join(project, 'package.json'), '{}')
  writeFileSync(join(project, 'app.js'), `${APP}\nrun().then(console.log)`)
  writeFileSync(join(project, 'app.test.js'), `${APP}\ntest('runs', run, 100_000)`)
  writeFileSync(join(project, 'mock.test.js'), MOCKING)
  installPacked(project, ['@vercel/nft@1', 'miniflare@4', 'hono@4', `${OLD_BUN}@1.2.4`])
}, SLOW.timeout)
afterAll(() => rmSync(project, { recursive: true }))

it('runs under Jest', SLOW, async () => {
  const jest = [join(ROOT, 'node_modules/jest/bin/jest.js'), '--rootDir', project, '-i']
  expect(await node(jest, { cwd: project, ...ALONE }).exited).toMatchObject({ code: 0 })
})

it.each(['esm', 'cjs'])('runs from an %s bundle, with no packages beside it', SLOW, async (format) => {
  const cwd = folderWith()
  const outfile = join(cwd, format === 'esm' ? 'out.mjs' : 'out.cjs')
  const options = { bundle: true, platform: 'node', keepNames: true, minify: true, format, outfile }
  expect((await build({ entryPoints: [join(project, 'app.js')], ...options })).warnings).toEqual([])
  expect(await node([outfile], { cwd, ...ALONE }).exited).toMatchObject(DONE)
})

it('runs from traced output', SLOW, async () => {
  const cwd = folderWith()
  const { fileList } = await installed('@vercel/nft').nodeFileTrace([join(project, 'app.js')], { base: project })
  for (const path of fileList) cpSync(join(project, path), join(cwd, path))
  expect(await node(['app.js'], { cwd, ...ALONE }).exited).toMatchObject(DONE)
})

it("keeps the application's preloads out of its workers", SLOW, async () => {
  const preload = join(folderWith({ 'main.cjs': "if (!require('worker_threads').isMainThread) throw 1" }), 'main.cjs')
  const env = { NODE_OPTIONS: `--require ${preload}` }
  expect(await node(['app.js'], { cwd: project, env }).exited).toMatchObject({ ...DONE, stderr: '' })
})

it('serves on Bun 1.2', async () => {
  const program = `
    import compress from 'wirepress/fetch'
    const fetch = compress().wrap(() => new Response(${JSON.stringify(TEXT)}, { headers: { 'content-type': 'text/plain' } }))
    console.log(Bun.serve({ hostname: '127.0.0.1', port: 0, fetch }).port + '.')`
  writeFileSync(join(project, 'bun.mjs'), program)
  const bun = launch(join(project, 'node_modules', OLD_BUN, 'bin/bun'), ['bun.mjs'], { cwd: project })
  const reply = await clientFor(Number((await bun.printed(/(\d+)\./))[1])).get(BROWSER)
  expect([reply.coding, reply.text()]).toEqual(['br', TEXT])
})

it("sends dcb through the optional engine under a loader that NODE_OPTIONS names, as Yarn's Plug'n'Play has", async () => {
  // The engine is in a place that only the loader knows of, and Node's own brotli is made to ignore a dictionary.
  const loader = `
    const Module = require('node:module')
    const zlib = require('node:zlib')
    const { brotliCompressSync } = zlib
    zlib.brotliCompressSync = (bytes, { dictionary, ...options } = {}) => brotliCompressSync(bytes, options)
    const resolve = Module._resolveFilename
    Module._resolveFilename = function (name, ...rest) {
      if (name.startsWith('brotli-compress')) return '/archive/' + name
      if (!name.startsWith('/archive/')) return resolve.call(this, name, ...rest)
      if (process.env.IS_BROKEN) throw new Error('The archive is gone.')
      return resolve.call(this, name.slice(9), null, false, { paths: [${JSON.stringify(ROOT)}] })
    }`
  const program = `
    const bytes = Buffer.from(${JSON.stringify(TEXT)})
    const offer = ':' + require('node:crypto').hash('sha256', bytes, 'base64') + ':'
    const request = new Request('http://127.0.0.1/', { headers: { 'accept-encoding': 'gzip, dcb', 'available-dictionary': offer } })
    require('wirepress/fetch')({ dictionaries: [{ match: '/*', path: '/d', bytes }] })(request, new Response(bytes + '!'))
      .then(({ headers }) => console.log(headers.get('content-encoding')))`
  const NODE_OPTIONS = `--require ${join(folderWith({ 'loader.cjs': loader }), 'loader.cjs')}`
  const run = (IS_BROKEN) => node(['-e', program], { cwd: project, env: { NODE_OPTIONS, IS_BROKEN } }).exited
  expect((await run('')).stdout).toBe('dcb\n')
  expect(await run('1')).toMatchObject({ stdout: 'gzip\n', stderr: expect.stringMatching(/WORKER_FAILED.*than dcb/) })
})

/** As Wrangler does, this makes an import of each `require` of one of Node's modules. */
const importsNodeModules = {
  name: 'node',
  setup({ onResolve, onLoad }) {
    const filter = new RegExp(`^(?:node:.+|${builtinModules.join('|')})$`)
    onResolve({ filter }, ({ path, kind }) =>
      kind === 'require-call' ? { path, namespace: 'node' } : { path, external: true },
    )
    onLoad({ filter: /./, namespace: 'node' }, ({ path }) => ({
      contents: `import all from 'node:${path.replace('node:', '')}'; module.exports = all`,
    }))
  },
}

describe.each([
  ['as Wrangler bundles it', ['workerd'], []],
  ['from a bundler that does not know of it', [], ['nodejs_compat']],
])('in a Cloudflare Worker, %s', (_how, conditions, compatibilityFlags) => {
  it('gives right bytes, also behind other middleware', SLOW, async () => {
    const contents = `
      import { Hono } from 'hono'
      import { etag } from 'hono/etag'
      const encode = require('wirepress/fetch')
      import { compress } from 'wirepress/hono'
      const copy = (c, next) => next().then(() => c.header('x-copied', '1'))
      const app = new Hono().use(copy, etag(), compress()).get('/', (c) => c.text(${JSON.stringify(TEXT)}))
      export default { fetch: encode().wrap(app.fetch) }`
    const options = { bundle: true, write: false, format: 'esm', conditions, plugins: [importsNodeModules] }
    const { outputFiles } = await build({ stdin: { contents, resolveDir: project }, ...options })
    const worker = new (installed('miniflare').Miniflare)({
      host: '127.0.0.1',
      cf: false,
      modules: [{ type: 'ESModule', path: 'app.mjs', contents: outputFiles[0].text }],
      compatibilityDate: '2026-04-01',
      compatibilityFlags,
    })
    onTestFinished(() => worker.dispose())
    const { get } = clientFor(Number((await worker.ready).port))
    for (const accepted of [BROWSER, 'gzip', 'identity']) expect((await get(accepted)).text()).toBe(TEXT)
  })
})
