// An application under `attach` that has compression, compressed files or proxies of its own.
import http from 'node:http'
import zlib from 'node:zlib'
import { getRequestListener } from '@hono/node-server'
import compression from 'compression'
import express from 'express'
import staticGzip from 'express-static-gzip'
import { Hono } from 'hono'
import { createProxyMiddleware } from 'http-proxy-middleware'
import { describe, expect, it } from 'vitest'
import compress from '../../adapters/express'
import { attach } from '../../adapters/node'
import { BROWSER, listen } from '../support/client'
import { noise, TEXT } from '../support/data'
import { projectWith, startServer } from '../support/project'
import { folderWith } from '../support/system'

const sendText = (_req, res) => res.writeHead(200, { 'content-type': 'text/html' }).end(TEXT)

function attached(listener, options?) {
  const server = http.createServer(listener)
  return listen(server, attach(server, options))
}

describe.each([
  ['no compression', () => []],
  ['compression', () => [compression()]],
  ['compression twice', () => [compression(), compression()]],
])('with %s', (_name, middleware) => {
  const appWith = (...handlers) => express().use([...middleware(), ...handlers])

  it('its precompressed files go out as they are, and its pages in zstd', async () => {
    const files = { 'a.js': TEXT, 'a.js.br': zlib.brotliCompressSync(TEXT), 'only.js.gz': zlib.gzipSync(TEXT) }
    const { get } = await attached(
      appWith(staticGzip(folderWith(files), { enableBrotli: true, orderPreference: ['br'] }), sendText),
    )
    expect((await get(BROWSER, {}, '/a.js')).raw).toEqual(files['a.js.br'])
    expect((await get(BROWSER, {}, '/only.js')).raw).toEqual(files['only.js.gz'])
    const page = await get(BROWSER, {}, '/page')
    expect([page.coding, page.text()]).toEqual(['zstd', TEXT])
  })

  it("its proxy asks with the client's header", async () => {
    const upstream = await listen(http.createServer(express().use(compression(), sendText)))
    const { get } = await attached(appWith(createProxyMiddleware({ target: upstream.origin })))
    const reply = await get(BROWSER)
    expect([reply.coding, reply.text()]).toEqual(['br', TEXT])
  })

  it('a handler still opts out through the header', async () => {
    const { get } = await attached(
      appWith((req, res) => {
        req.headers['accept-encoding'] = 'identity'
        sendText(req, res)
      }),
    )
    expect((await get(BROWSER)).coding).toBeUndefined()
  })
})

it.each([compression, compress])('what the filter of its middleware passes over is left alone', async (middleware) => {
  const seen = []
  const app = express().use(middleware({ filter: (req) => req.url !== '/secret' }), (req, res) => {
    sendText(req, res.setHeader('Vary', 'Accept-Encoding'))
    seen.push(req.headers['accept-encoding'])
  })
  const { get } = await attached(app)
  expect([(await get(BROWSER)).coding, (await get(BROWSER, {}, '/secret')).coding]).toEqual(['zstd', undefined])
  expect(seen).toEqual([BROWSER, BROWSER])
})

it.each([
  ['a type that wirepress leaves', 'application/x-protobuf', {}],
  ['an event stream', 'text/event-stream', {}],
  ["what wirepress's filter refuses", 'text/html', { filter: () => false }],
])('its middleware still compresses %s', async (_name, type, options) => {
  const app = express().use(compression({ filter: () => true }), (_req, res) => res.type(type).end(TEXT))
  const reply = await (await attached(app, options)).get('gzip, zstd')
  expect([reply.coding, reply.text()]).toEqual(['gzip', TEXT])
})

it('frozen headers leave the work to its middleware', async () => {
  const app = express().use((req, _res, next) => next(void Object.freeze(req.headers)), compression(), sendText)
  expect((await (await attached(app)).get(BROWSER)).text()).toBe(TEXT)
})

it('a flush() of its own is not taken for compression', async () => {
  const { get } = await attached((req, res) => sendText(req, Object.assign(res, { flush() {} })))
  expect((await get(BROWSER)).coding).toBe('zstd')
})

it('a download of an unknown type keeps its length and its ranges, unless `types` names it', async () => {
  const app = express().use(express.static(folderWith({ 'a.bin': noise(200_000, 1) })))
  const { headers } = await (await attached(app)).get(BROWSER, {}, '/a.bin')
  expect([headers['content-length'], headers['accept-ranges']]).toEqual(['200000', 'bytes'])
  expect((await (await attached(app, { types: () => true })).get(BROWSER, {}, '/a.bin')).coding).toBe('zstd')
})

it.each([
  ['attach', (listener) => attached(listener)],
  ['the middleware', (listener) => listen(http.createServer(express().use(compress(), listener)))],
])('under %s, every view of the headers loses a range of encoded bytes', async (_name, serve) => {
  const app = new Hono().get('/', (c) =>
    c.text(`${TEXT} ${c.req.header('range')} ${c.env.incoming.headersDistinct.range}`, 200, { etag: '"v1"' }),
  )
  const { get } = await serve(getRequestListener(app.fetch, { overrideGlobalObjects: false }))
  const resuming = { range: 'bytes=9-', 'if-match': (await get('gzip')).headers.etag, 'x-last': '1' }
  expect((await get('gzip', resuming)).text()).toBe(`${TEXT} undefined undefined`)
})

describe('a handler that calls its own server', () => {
  async function relay(res, url, headers = {}) {
    const reply = await fetch(url, { headers })
    res.writeHead(200, Object.fromEntries(reply.headers)).end(Buffer.from(await reply.arrayBuffer()))
  }

  it('with fetch(), by its port, its public name or another of its servers, relays the right bytes', async () => {
    const second = await attached(sendText)
    const own = await attached((req, res) => {
      const origins = { '/port': own.origin, '/name': `http://${req.headers.host}`, '/second': second.origin }
      return origins[req.url] ? relay(res, origins[req.url], { 'accept-encoding': BROWSER }) : sendText(req, res)
    })
    // The relay passes on a Connection header that is not its own, so the proxy must not keep connections.
    const front = await listen(
      http.createServer(createProxyMiddleware({ target: own.origin, agent: new http.Agent() })),
    )
    for (const path of ['/port', '/name', '/second']) expect((await front.get(BROWSER, {}, path)).text()).toBe(TEXT)
  })

  it('still gets its own precompressed files', async () => {
    const files = staticGzip(folderWith({ 'only.js.gz': zlib.gzipSync(TEXT) }), {})
    const own = await attached(
      express().use(files, async (_req, res) => res.send(await (await fetch(`${own.origin}/only.js`)).text())),
    )
    expect((await own.get(BROWSER, {}, '/page')).text()).toBe(TEXT)
  })

  it('leaves its fetch() of any other server compressed', async () => {
    const other = await listen(http.createServer((req, res) => res.end(req.headers['accept-encoding'])))
    const { get } = await attached((_req, res) => relay(res, other.origin))
    expect((await get(BROWSER)).text()).toMatch(/gzip/)
  })

  it('after its reply has gone, keeps the right bytes for the next visitor', async () => {
    const program = `let kept
      async function refresh() {
        const reply = await fetch('http://127.0.0.1:' + process.env.PORT + '/page')
        kept = [Object.fromEntries(reply.headers), await reply.text()]
      }
      require('node:http').createServer((req, res) => {
        if (req.url === '/page') return res.setHeader('content-type', 'text/plain').end('text '.repeat(999))
        if (kept) return res.writeHead(200, kept[0]).end(kept[1])
        res.writeHead(202).end(() => req.url === '/kept' && setTimeout(refresh, 20))
      }).listen(process.env.PORT, '127.0.0.1')`
    const cwd = projectWith({ 'server.js': program })
    const { get } = await startServer(process.execPath, ['--import', 'wirepress/register', 'server.js'], { cwd })
    await expect
      .poll(async () => (await get(BROWSER, {}, '/kept')).status, { interval: 200, timeout: 20_000 })
      .toBe(200)
    expect((await get(BROWSER, {}, '/kept')).text()).toBe('text '.repeat(999))
  })

  it("with node:http and the client's headers, can read the body", async () => {
    const program = `const http = require('node:http')
      http.createServer((req, res) => {
        res.setHeader('content-type', 'text/plain')
        if (req.url !== '/relay') return res.end('text '.repeat(999))
        const options = { host: '127.0.0.1', port: process.env.PORT, headers: req.headers }
        http.get(options, async (reply) => res.end((await require('node:stream/consumers').text(reply)).toUpperCase()))
      }).listen(process.env.PORT, '127.0.0.1')`
    const cwd = projectWith({ 'server.js': program })
    const { get } = await startServer(process.execPath, ['--import', 'wirepress/register', 'server.js'], { cwd })
    const reply = await get(BROWSER, {}, '/relay')
    expect([reply.coding, reply.text()]).toEqual(['zstd', 'TEXT '.repeat(999)])
  })
})
