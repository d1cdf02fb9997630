import { hash } from 'node:crypto'
import http from 'node:http'
import http2 from 'node:http2'
import { Writable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import { bodyParser } from '@koa/bodyparser'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import Koa from 'koa'
import multer from 'multer'
import { Client } from 'undici'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { compress as zstd } from 'zstd-napi'
import { decompress as forExpress } from '../../adapters/express'
import forFastify from '../../adapters/fastify'
import { decompress as forKoa } from '../../adapters/koa'
import { listen } from '../support/client'
import { JSON_BODY, noise } from '../support/data'
import { SKIPPABLE, zstdBomb } from '../support/zstd'

const BODY = Buffer.from(JSON_BODY)
const [HALF, REST] = [BODY.subarray(0, 999), BODY.subarray(999)]
const PARSER_LIMIT = 200_000
const echo = (body, headers) => ({ body, coding: headers['content-encoding'], length: headers['content-length'] })
const asJson = (error, _req, res, _next) => res.status(error.status).json({ code: error.code ?? error.type })

/** Each waits before `decompress`, so that some of the body has already arrived. */
const onExpress = (express) => (options) =>
  listen(
    http.createServer(
      express().use(
        (_req, _res, next) => setTimeout(next, 2),
        forExpress(options),
        express.json({ limit: PARSER_LIMIT }),
        (req, res) => res.json(echo(req.body, req.headers)),
        asJson,
      ),
    ),
  )

const onFastify = (server) => async (options) => {
  const app = Fastify({ bodyLimit: PARSER_LIMIT, ...server })
  await app.register(forFastify, { decompress: options })
  await app.post('/', async ({ body, headers }) => echo(body, headers)).ready()
  return listen(app.server)
}

const onKoa = (module) => (options) => {
  const app = new Koa()
    .use((ctx, next) =>
      sleep(2)
        .then(next)
        .catch((error) => Object.assign(ctx, { status: error.status, body: { code: error.code ?? error.type } })),
    )
    .use(forKoa(options))
    .use(bodyParser({ jsonLimit: PARSER_LIMIT }))
    .use((ctx) => (ctx.body = echo(ctx.request.body, ctx.headers)))
  return listen(module.createServer(app.callback()))
}

const post = (server, coding, body, type = 'application/json') =>
  server.send(
    '/',
    { 'content-type': type, 'content-encoding': coding, 'content-length': body.length },
    { method: 'POST', body },
  )

describe.each([
  ['express 5', onExpress(express5)],
  ['express 4', onExpress(express4)],
  ['fastify', onFastify({})],
  ['fastify on HTTP/2', onFastify({ http2: true })],
  ['koa', onKoa(http)],
  ['koa on HTTP/2', onKoa(http2)],
])('%s', (name, serve) => {
  it.each([
    ['gzip', zlib.gzipSync(BODY)],
    ['X-GZip', Buffer.concat([zlib.gzipSync(HALF), zlib.gzipSync(REST)])],
    ['deflate', zlib.deflateSync(BODY)],
    ['Deflate', zlib.deflateRawSync(BODY)],
    ['br', zlib.brotliCompressSync(BODY)],
    ['zstd', zstd(BODY)],
    ['ZSTD', Buffer.concat([SKIPPABLE, zstd(HALF), SKIPPABLE, zstd(REST, { checksumFlag: true })])],
    ['gzip, identity, zstd', zstd(zlib.gzipSync(BODY))],
  ])('gives the parser a plain body for %s', async (coding, bytes) => {
    const res = await post(await serve(), coding, bytes)
    expect([res.status, JSON.parse(res.text())]).toEqual([200, { body: JSON.parse(JSON_BODY) }])
  })

  it.each(['lzma', 'gzip, gzip, gzip', 'dcz', 'br'])('answers %s with 415 and what it takes', async (coding) => {
    const res = await post(await serve({ encodings: ['zstd', 'gzip'] }), coding, BODY)
    expect([res.status, res.headers['accept-encoding'], JSON.parse(res.text()).code]).toEqual([
      415,
      'zstd, gzip',
      expect.stringMatching(/CODING$/),
    ])
  })

  it.each([
    ...Object.entries({ gzip: zlib.gzipSync, deflate: zlib.deflateSync, br: zlib.brotliCompressSync, zstd }).flatMap(
      ([coding, encode]) => [
        ['truncated', coding, encode(BODY).subarray(0, -3)],
        ['followed by junk', coding, Buffer.concat([encode(BODY), Buffer.from('\0junk')])],
        ['not encoded', coding, BODY],
      ],
    ),
    ['with a 16 MB window', 'zstd', zstdBomb(1, 24)],
  ])('answers a body that is %s in %s with 400', async (_how, coding, bytes) => {
    const res = await post(await serve(), coding, bytes)
    expect([res.status, JSON.parse(res.text()).code]).toEqual([
      400,
      name.startsWith('fastify') ? 'FST_CP_ERR_INVALID_CONTENT' : 'WIREPRESS_CORRUPT_BODY',
    ])
  })

  it("applies its own limit and the parser's to the decoded bytes", async () => {
    const own = await post(await serve({ limit: BODY.length - 1 }), 'gzip', zlib.gzipSync(BODY))
    expect([own.status, JSON.parse(own.text()).code]).toEqual([413, 'WIREPRESS_BODY_TOO_LARGE'])
    expect((await post(await serve({ limit: BODY.length }), 'gzip', zlib.gzipSync(BODY))).status).toBe(200)
    const parsers = await post(await serve(), 'zstd, gzip', zlib.gzipSync(zstdBomb(80_000)))
    expect([parsers.status, JSON.parse(parsers.text()).code]).toEqual([
      413,
      expect.stringMatching(/entity.too.large|FST_ERR_CTP_BODY_TOO_LARGE/),
    ])
  })

  it.skipIf(name.includes('HTTP/2'))('lets the client read each error, and then send another request', async () => {
    const client = new Client((await serve({ limit: '50kb' })).origin)
    onTestFinished(() => client.destroy())
    for (const [status, body] of [
      [413, zstdBomb(80_000)],
      [400, noise(300_000)],
      [200, zstd(BODY)],
    ]) {
      const res = await client.request({
        path: '/',
        method: 'POST',
        headers: { 'content-type': 'application/json', 'content-encoding': 'zstd' },
        body,
      })
      expect([res.statusCode, typeof (await res.body.json())]).toEqual([status, 'object'])
    }
  })
})

describe('readers of the request', () => {
  const serve = (options, ...steps) => listen(http.createServer(express5().use(forExpress(options), ...steps, asJson)))

  it.each([
    ['zstd, gzip', zlib.gzipSync(zstdBomb(80_000))],
    [
      'gzip, br',
      zlib.brotliCompressSync(Buffer.concat(Array(1000).fill(zlib.gzipSync(Buffer.alloc(10_000_000)))), {
        params: { 1: 4 },
      }),
    ],
  ])('stops 10 GB in %s at the default limit', async (coding, bomb) => {
    let seen = 0
    const server = await serve({}, async (req) => {
      for await (const chunk of req) seen += chunk.length
    })
    expect([bomb.length < 4096, (await post(server, coding, bomb)).status, seen > 2 ** 25 && seen <= 2 ** 26]).toEqual([
      true,
      413,
      true,
    ])
  })

  it('works with express.raw(), and an empty body is empty', async () => {
    const server = await serve({}, express5.raw({ type: () => true, limit: '9mb' }), (req, res) =>
      res.send(hash('sha256', req.body ?? '')),
    )
    expect((await post(server, 'br', zlib.brotliCompressSync(noise(3e6), { params: { 1: 1 } }))).text()).toBe(
      hash('sha256', noise(3e6)),
    )
    expect((await post(server, 'zstd', Buffer.alloc(0))).text()).toBe(hash('sha256', ''))
    const chunked = await server.send(
      '/',
      { 'content-encoding': 'gzip', 'transfer-encoding': 'chunked' },
      { method: 'POST' },
    )
    expect(chunked.text()).toBe(hash('sha256', ''))
  })

  it('works with multer, also when the body is cut short', async () => {
    const form = zlib.gzipSync(
      `--b\r\nContent-Disposition: form-data; name="f"; filename="a.json"\r\n\r\n${JSON_BODY}\r\n--b--\r\n`,
    )
    const server = await serve({}, multer().single('f'), (req, res) => res.send(req.file.buffer))
    expect((await post(server, 'gzip', form, 'multipart/form-data; boundary=b')).text()).toBe(JSON_BODY)
    expect((await post(server, 'gzip', form.subarray(0, -200), 'multipart/form-data; boundary=b')).status).toBe(400)
  })

  it('gives the decoded bytes to a listener that came first', async () => {
    let seen = 0
    const count = (req, _res, next) => (req.on('data', ({ length }) => (seen += length)), next())
    const server = await listen(
      http.createServer(express5().use(count, forExpress(), express5.json(), (req, res) => res.json(req.body))),
    )
    expect([(await post(server, 'gzip', zlib.gzipSync(BODY))).text(), seen]).toEqual([JSON_BODY, BODY.length])
  })

  it('never ends cleanly for a reader that ignores errors', async () => {
    const server = await serve({}, (req, res) => req.on('data', () => {}).on('end', () => res.send('saved')))
    expect((await post(server, 'gzip', zlib.gzipSync(BODY).subarray(0, -3))).status).toBe(400)
  })

  it('answers a handler that never reads the body', async () => {
    const client = new Client((await serve({}, (_req, res) => res.send('fine'))).origin)
    onTestFinished(() => client.destroy())
    for (const _again of [1, 2]) {
      const res = await client.request({
        path: '/',
        method: 'POST',
        headers: { 'content-encoding': 'gzip' },
        body: noise(500_000),
      })
      expect(await res.body.text()).toBe('fine')
    }
  })

  it('holds the client back for a slow reader, and tells that reader when the client goes', async () => {
    const seen = {}
    const { port } = await serve({}, (req) => {
      seen.req = req.on('error', (error) => (seen.error = error))
      req.pipe(new Writable({ write() {} }))
    })
    const upload = http
      .request({ host: '127.0.0.1', port, method: 'POST', headers: { 'content-encoding': 'gzip' } })
      .on('error', () => {})
    upload.write(zlib.gzipSync(noise(40_000_000), { level: 0 }))
    await sleep(300)
    expect(seen.req.socket.bytesRead).toBeLessThan(3_000_000)
    seen.req.socket.destroy()
    await vi.waitFor(() => expect(seen.error?.code).toBe('ECONNRESET'))
  })
})

it("takes Fastify's route options, also under inject()", async () => {
  const app = Fastify()
  await app.register(forFastify)
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, (_request, body, done) =>
    done(null, body),
  )
  for (const [path, decompress] of [['/usual'], ['/off', false], ['/small', { limit: 10 }]])
    app.post(path, { decompress }, async ({ body }) => body.length)
  const payload = zlib.gzipSync(BODY)
  const send = (url) =>
    app.inject({
      url,
      method: 'POST',
      payload,
      headers: { 'content-type': 'application/octet-stream', 'content-encoding': 'gzip' },
    })
  expect([(await send('/usual')).json(), (await send('/off')).json(), (await send('/small')).statusCode]).toEqual([
    BODY.length,
    payload.length,
    413,
  ])
})
