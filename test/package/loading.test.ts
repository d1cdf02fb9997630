// The built package reads no code once it is set up, and works inside a bundle of either format.
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { contentType, types } from 'mime-types'
import { expect, it } from 'vitest'
import { contentTypeForExtension } from '../../src/static/extensions'
import { ROOT, TEXT } from '../support/data'
import { projectWith } from '../support/project'
import { node } from '../support/system'

/** Takes each kind of request through an upgrade, and prints the files that were loaded for that. */
const BUSY_SERVER = `
  const http = require('node:http')
  const { gzipSync } = require('node:zlib')
  const { hash } = require('node:crypto')
  const { compress, decompress, serveStatic } = require('wirepress/express')
  const text = Array.from({ length: 3000 }, (_, at) => 'item' + ((at * 7919) % 1009)).join(' ')
  const bytes = Buffer.from(text)
  const encode = compress({ load: { signal: () => 0 }, dictionaries: [{ match: '/*', path: '/d', bytes }] })
  const steps = [encode, decompress(), serveStatic('dist')]
  const server = http.createServer((req, res) => {
    function answer() {
      res.setHeader('content-type', 'text/plain')
      if (req.url === '/stream') res.setHeader('etag', '"a"').write(text)
      req.resume().on('end', () => res.end(text))
    }
    steps.reduceRight((next, step) => () => step(req, res, next), answer)()
  })
  const ask = (path, headers, body) => new Promise((resolve) => {
    const options = { host: '127.0.0.1', port: server.address().port, path, headers, method: body ? 'POST' : 'GET' }
    http.request(options, (res) => res.resume().on('end', () => resolve(res.statusCode))).end(body)
  })
  const loaded = Object.keys(require.cache).length
  server.listen(0, '127.0.0.1', async () => {
    const offer = { 'accept-encoding': 'dcz', 'available-dictionary': ':' + hash('sha256', bytes, 'base64') + ':' }
    const statuses = new Set([await ask('/a', offer), await ask('/a', { 'content-encoding': 'gzip' }, gzipSync(text))])
    while (!encode.stats().cache.upgrades)
      for (const path of ['/whole', '/stream', '/index.html']) statuses.add(await ask(path, { 'accept-encoding': 'br' }))
    console.log(JSON.stringify([[...statuses], Object.keys(require.cache).slice(loaded)]))
    process.exit()
  })`

it('loads no code for any response, or for an upgrade', async () => {
  const { stdout } = await node(['-e', BUSY_SERVER], { cwd: projectWith({}) }).exited
  expect(JSON.parse(stdout)).toEqual([[200], []])
})

it.each([
  ['has no process.getBuiltinModule', 'delete process.getBuiltinModule'],
  [
    'has timers that are numbers, as jsdom has',
    `for (const name of ['setTimeout', 'setInterval']) { const set = globalThis[name]; globalThis[name] = (...args) => Number(set(...args)) }`,
  ],
  ['can start no worker', "require('node:worker_threads').Worker = function () { throw new Error('Not allowed.') }"],
])('serves and upgrades where the runtime %s', async (_what, change) => {
  const { stdout, stderr } = await node(['-e', `${change};${BUSY_SERVER}`], { cwd: projectWith({}) }).exited
  expect([JSON.parse(stdout)[0], stderr]).toEqual([[200], ''])
})

it('the client loads no code for a reply that is a dictionary', async () => {
  const program = `
    delete globalThis.URLPattern
    const { Agent, request } = require('undici')
    const dispatcher = new Agent().compose(require('wirepress/undici')())
    const headers = { 'use-as-dictionary': 'match="/*"', 'cache-control': 'max-age=99' }
    const server = require('node:http').createServer((req, res) => res.writeHead(200, headers).end('text'))
    const loaded = new Set(Object.keys(require.cache))
    server.listen(0, '127.0.0.1', async () => {
      await (await request('http://127.0.0.1:' + server.address().port, { dispatcher })).body.text()
      console.log(Object.keys(require.cache).filter((path) => !loaded.has(path) && !path.includes('/undici/')))
      process.exit()
    })`
  expect((await node(['-e', program], { cwd: projectWith({}) }).exited).stdout).toBe('[]\n')
})

it('has one copy of everything for import and require, and names source files in a stack', async () => {
  const program = `
    import { createRequire } from 'node:module'
    const require = createRequire(process.cwd() + '/')
    for (const name of ['', '/express', '/fastify', '/koa', '/fetch', '/hono', '/undici', '/vite', '/node']) {
      const [imported, required] = [await import('wirepress' + name), require('wirepress' + name)]
      const names = Object.keys(imported)
      if (names.some((key) => imported[key] !== required[key]) || names.length === 0) console.log(name)
    }
    require('wirepress/koa')({ effort: 'none' })`
  const flags = ['--enable-source-maps', '--input-type=module', '-e', program]
  const { stdout, stderr } = await node(flags, { cwd: projectWith({}) }).exited
  expect([stdout, stderr]).toEqual(['', expect.stringMatching(/at .*src\/options\/[\w-]+\.ts:\d+/)])
})

it.each(['esm', 'cjs'])('compresses, serves files and keeps dictionaries in an %s bundle', async (format) => {
  const cwd = projectWith({
    'app.js': `
      import { precompress } from 'wirepress'
      import { compress, serveStatic } from 'wirepress/fetch'
      const request = new Request('http://127.0.0.1/', { headers: { 'accept-encoding': 'gzip' } })
      const encode = compress({ dictionaries: [{ match: '/*', path: '/d', file: 'api.dict' }] })
      precompress('dist', { include: '*.html' }).then(async () => {
        const replies = [await encode(request, new Response('text '.repeat(999))), await serveStatic('dist')(request)]
        console.log(replies.map(({ headers }) => headers.get('content-encoding')).join())
      })`,
  })
  const outfile = join(cwd, format === 'esm' ? 'out.mjs' : 'out.cjs')
  await build({
    entryPoints: [join(cwd, 'app.js')],
    bundle: true,
    platform: 'node',
    format,
    outfile,
    logLevel: 'error',
  })
  expect(await node([outfile], { cwd }).exited).toMatchObject({ code: 0, stdout: 'gzip,gzip\n' })
})

it("finds the optional engines from a bundle that has the path of another machine, as Bun's has", async () => {
  const cwd = projectWith({ 'app.js': "console.log(require('wirepress').capabilities().dcb.available)" })
  const outfile = join(cwd, 'out.cjs')
  const define = { __filename: '"/another/machine/app.js"' }
  await build({ entryPoints: [join(cwd, 'app.js')], bundle: true, platform: 'node', define, outfile })
  expect((await node([outfile], { cwd, env: { NODE_PATH: '' } }).exited).stdout).toBe('true\n')
})

it('keeps the members of a default import in a bundle that drops imports for their effects', async () => {
  const cwd = projectWith({
    'app.js': "import compress from 'wirepress/koa'; console.log(typeof compress.serveStatic)",
  })
  const outfile = join(cwd, 'out.cjs')
  const noEffects = {
    name: 'no-effects',
    setup: ({ onResolve }) =>
      onResolve({ filter: /^\.\/koa\.js$/ }, ({ resolveDir }) => ({
        path: join(resolveDir, 'koa.js'),
        sideEffects: false,
      })),
  }
  await build({ entryPoints: [join(cwd, 'app.js')], bundle: true, platform: 'node', plugins: [noEffects], outfile })
  expect((await node([outfile], { cwd }).exited).stdout).toBe('function\n')
})

it('gives every extension the type that mime-types gives it', () => {
  const extensions = Object.keys(types).map((name) => `.${name}`)
  expect(extensions.map(contentTypeForExtension)).toEqual(extensions.map((extension) => contentType(extension)))
})

it('serveStatic alone loads no code for a zstd variant', async () => {
  const program = `
    const http = require('node:http')
    delete require('node:zlib').zstdCompressSync
    const files = require('wirepress/express').serveStatic('.')
    const loaded = Object.keys(require.cache).length
    const server = http.createServer((req, res) => files(req, res, () => res.end())).listen(0, '127.0.0.1', () => {
      const options = { host: '127.0.0.1', port: server.address().port, path: '/a.txt', headers: { 'accept-encoding': 'zstd' } }
      http.get(options, ({ headers }) => {
        console.log(headers['content-encoding'], Object.keys(require.cache).slice(loaded))
        process.exit()
      })
    })`
  const cwd = projectWith({ 'a.txt': TEXT, 'a.txt.zst': execFileSync('zstd', ['-c'], { input: TEXT }) })
  expect((await node(['-e', program], { cwd }).exited).stdout).toBe('zstd []\n')
})

it('each source map holds its sources, which the package does not ship', () => {
  const names = readdirSync(join(ROOT, 'dist'), { recursive: true }).filter((name) => name.endsWith('.js.map'))
  const maps = names.map((name) => JSON.parse(readFileSync(join(ROOT, 'dist', name), 'utf8')))
  expect(maps.length).toBeGreaterThan(10)
  for (const { sources, sourcesContent = [] } of maps) expect(sourcesContent.length).toBe(sources.length)
})

it("learning warns where the runtime's zlib ignores dictionaries, as Deno's does", async () => {
  const program = `
    const zlib = require('node:zlib')
    const { deflateSync } = zlib
    zlib.deflateSync = (bytes) => deflateSync(bytes)
    delete zlib.zstdCompressSync
    require('node:module')._extensions['.node'] = () => { throw new Error('No addons.') }
    const encode = require('wirepress/fetch')({ dictionaries: [{ match: '/*', learn: true }], load: { signal: () => 0 } })
    process.on('warning', ({ message }) => message.includes('ignores dictionaries') && process.exit(7))
    setTimeout(() => {}, 20_000)
    for (let at = 0; at < 110; at++) {
      const request = new Request('http://127.0.0.1/' + at, { headers: { 'accept-encoding': 'gzip' } })
      const page = new Response('text '.repeat(999) + at, { headers: { 'content-type': 'text/plain' } })
      encode(request, page).then((reply) => reply.text())
    }`
  expect((await node(['-e', program], { cwd: projectWith({}) }).exited).code).toBe(7)
})
