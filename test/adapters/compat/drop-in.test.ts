// Each program runs twice, with the peer and with wirepress in its place, and a client must see the same.
import http from 'node:http'
import { Readable } from 'node:stream'
import zlib from 'node:zlib'
import fastifyCompress from '@fastify/compress'
import compression from 'compression'
import express from 'express'
import expressStaticGzip from 'express-static-gzip'
import Fastify from 'fastify'
import Koa from 'koa'
import koaCompress from 'koa-compress'
import { describe, expect, it, vi } from 'vitest'
import forExpress, { serveStatic } from '../../../adapters/express'
import forFastify from '../../../adapters/fastify'
import forKoa from '../../../adapters/koa'
import { listen } from '../../support/client'
import { BUNDLE_V2, JSON_BODY, TEXT } from '../../support/data'
import { folderWith } from '../../support/system'

const { BROTLI_PARAM_QUALITY, Z_HUFFMAN_ONLY, Z_SYNC_FLUSH } = zlib.constants
const SOURCE = BUNDLE_V2.toString()

/** `size` is coarse enough to hide padding, and fine enough to show a level. */
async function agree(peer, ours, ask, { size } = {}) {
  const [theirs, mine] = [await ask(await peer), await ask(await ours)]
  expect([mine.status, mine.coding, mine.text()]).toEqual([theirs.status, theirs.coding, theirs.text()])
  if (size) expect(Math.abs(mine.raw.length - theirs.raw.length)).toBeLessThan(theirs.raw.length / 100 + 50)
  return mine
}

describe('compression', () => {
  const start = (middleware, options, handler = (_req, res) => res.send(SOURCE)) =>
    listen(
      http.createServer(
        express().use(middleware(typeof options === 'function' ? options(middleware) : options), handler),
      ),
    )

  it.each([
    [{ level: 1 }, 'gzip'],
    [{ level: -1, memLevel: 2, windowBits: 9, chunkSize: 1024 }, 'deflate'],
    [{ level: 6, strategy: Z_HUFFMAN_ONLY, flush: Z_SYNC_FLUSH }, 'gzip'],
    [{ brotli: { params: { [BROTLI_PARAM_QUALITY]: 9 } } }, 'br'],
    [{ threshold: '1mb' }, 'gzip'],
    [{ level: 6, enforceEncoding: 'gzip', threshold: false }, undefined],
    [{ enforceEncoding: 'gzip' }, 'identity'],
    [(self) => ({ filter: (req, res) => !req.headers['x-plain'] && self.filter(req, res) }), 'gzip'],
  ])('%j with Accept-Encoding %s', (options, accepted) =>
    agree(start(compression, options), start(forExpress, options), ({ get }) => get(accepted, { 'x-plain': '1' }), {
      size: true,
    }),
  )

  it('delivers each server-sent event that is followed by res.flush()', async () => {
    const { open } = await start(forExpress, {}, (_req, res) => {
      res.type('text/event-stream').write('data: 1\n\n')
      res.flush()
    })
    const res = await open('/', { 'accept-encoding': 'gzip' })
    await vi.waitFor(() => expect(res.soFar()).toBe('data: 1\n\n'))
  })
})

describe('koa-compress', () => {
  function start(middleware, options, local) {
    const app = new Koa()
      .use(middleware(options))
      .use((ctx) => Object.assign(ctx, { body: SOURCE, compress: local, type: ctx.query.type ?? 'js' }))
    return listen(http.createServer(app.callback()))
  }

  it.each([
    [{ filter: (type) => /json/.test(type) }, undefined, 'gzip'],
    [{ filter: () => false }, true, 'gzip'],
    [{}, false, 'gzip'],
    [
      { threshold: (type, size, ctx) => (type.includes('javascript') && ctx.path === '/' ? size + 1 : 0) },
      undefined,
      'gzip',
    ],
    [{ threshold: () => () => '1kb' }, undefined, 'gzip'],
    [{ br: false, gzip: { flush: Z_SYNC_FLUSH } }, undefined, 'br, gzip'],
    [{ br: null, zstd: false }, undefined, 'zstd, br, gzip'],
    [{ br: (_type, size) => size < 100 }, undefined, 'br, gzip'],
    [{ br: true }, { br: false, gzip: null }, 'br, gzip, deflate'],
    [{}, { threshold: '1mb' }, 'gzip'],
    [{ defaultEncoding: 'br' }, undefined, undefined],
    [{ defaultEncoding: '*' }, undefined, ''],
    [{ wildcardAcceptEncoding: 'deflate' }, undefined, '*'],
    [{ encodingPreference: ['gzip', 'zstd', 'br'] }, undefined, 'br, gzip'],
    [{ encodingPreference: ['gzip'] }, undefined, 'br'],
  ])('case %#', (options, local, accepted) =>
    agree(start(koaCompress, options, local), start(forKoa, options, local), ({ get }) => get(accepted)),
  )

  it('takes a level from a function and from ctx.compress', async () => {
    const best = { params: { [BROTLI_PARAM_QUALITY]: 9 } }
    for (const [options, local] of [[{ br: () => best }], [{}, { br: best }]]) {
      expect(
        (
          await agree(start(koaCompress, options, local), start(forKoa, options, local), ({ get }) => get('br'), {
            size: true,
          })
        ).coding,
      ).toBe('br')
    }
  })
})

describe('@fastify/compress', () => {
  async function start(plugin, options) {
    const app = Fastify()
    await app.register(plugin, options)
    const sending = (payload, type) => (_request, reply) => void (type ? reply.type(type) : reply).compress(payload())
    app.get('/', (request, reply) => reply.type(request.query.type ?? 'text/plain').send(SOURCE))
    app.get('/own', { compress: { threshold: 0, encodings: ['deflate'] } }, () => TEXT)
    app.get('/off', { compress: false }, () => TEXT)
    app.get('/gzipped', (_request, reply) => reply.type('text/plain').send(zlib.gzipSync(SOURCE)))
    app.get(
      '/object',
      sending(() => JSON.parse(JSON_BODY)),
    )
    app.get(
      '/stream',
      sending(() => Readable.from([TEXT])),
    )
    app.get(
      '/response',
      sending(() => new Response(TEXT, { status: 201 })),
    )
    for (const [path, decompress] of [['/'], ['/own', { forceRequestEncoding: 'deflate' }]])
      app.post(path, { decompress }, ({ body }) => body)
    await app.ready()
    return listen(app.server)
  }
  const both = (options, ask, checks?) =>
    agree(start(fastifyCompress, options), start(forFastify, options), ask, checks)
  const refuse = (encoding, _request, reply) => (reply.code(406), `No ${encoding} here`)

  it.each([
    [{ global: false }, '/', 'gzip'],
    [{ globalCompression: false }, '/own', 'gzip, deflate'],
    [{}, '/off', 'gzip'],
    ...['/object', '/stream', '/response'].map((path) => [{ global: false }, path, 'br']),
    [{ threshold: 999_999, syncThreshold: 0, removeContentLengthHeader: false }, '/', 'gzip'],
    [{ customTypes: /x-protobuf$/ }, '/?type=application/x-protobuf', 'gzip'],
    [{ customTypes: () => false }, '/?type=text/html', 'gzip'],
    [{ encodings: ['deflate', 'gzip', 'identity'] }, '/', 'br, gzip'],
    [{ inflateIfDeflated: true }, '/gzipped', undefined],
    [{ inflateIfDeflated: true }, '/gzipped', 'gzip'],
    [{ onUnsupportedEncoding: refuse }, '/', 'exotic'],
    [{ onUnsupportedEncoding: refuse }, '/', 'identity'],
  ])('%j at %s with %s', (options, path, accepted) => both(options, ({ get }) => get(accepted, {}, path)))

  it.each([
    [{ zlibOptions: { level: 1 } }, 'gzip'],
    [{ brotliOptions: { params: { [BROTLI_PARAM_QUALITY]: 9 } } }, 'br'],
    [{ zlib: { createGzip: () => zlib.createGzip({ strategy: Z_HUFFMAN_ONLY }) } }, 'gzip'],
  ])('takes the level in %j', (options, accepted) => both(options, ({ get }) => get(accepted), { size: true }))

  it('heeds x-no-compression', async () => {
    for (const path of ['/', '/object'])
      expect((await both({}, ({ get }) => get('gzip', { 'x-no-compression': '1' }, path))).coding).toBeUndefined()
  })

  const own = (statusCode) => (encoding) => ({ statusCode, code: 'OWN', error: 'Own', message: `Not ${encoding}` })
  it.each([
    [{}, '/', 'gzip', zlib.gzipSync, 200],
    [{}, '/', 'exotic', Buffer.from, 415],
    [{}, '/', 'gzip', Buffer.from, 400],
    [{}, '/own', 'gzip', zlib.deflateSync, 200],
    [{ globalDecompression: false }, '/', 'gzip', Buffer.from, 200],
    [{ requestEncodings: ['br'] }, '/', 'gzip', zlib.gzipSync, 415],
    [{ forceRequestEncoding: 'br' }, '/', undefined, zlib.brotliCompressSync, 200],
    [{ zlib: { createGunzip: zlib.createBrotliDecompress } }, '/', 'gzip', zlib.brotliCompressSync, 200],
    [{ onUnsupportedRequestEncoding: own(418) }, '/', 'exotic', Buffer.from, 418],
    [{ onInvalidRequestPayload: own(422) }, '/', 'gzip', Buffer.from, 422],
    [
      {
        onInvalidRequestPayload: () => {
          throw new Error('no')
        },
      },
      '/',
      'gzip',
      Buffer.from,
      400,
    ],
  ])('takes request body number %#', async (options, path, coding, encode, status) => {
    const outcomes = []
    for (const plugin of [fastifyCompress, forFastify]) {
      const headers = { 'content-type': 'application/json', ...(coding && { 'content-encoding': coding }) }
      const res = await (await start(plugin, options)).send(path, headers, { method: 'POST', body: encode('{"a":1}') })
      const { a, code } = JSON.parse(res.text())
      outcomes.push([res.status, a, code])
    }
    expect([outcomes[1], outcomes[1][0]]).toEqual([outcomes[0], status])
  })
})

describe('express-static-gzip', () => {
  it.each([
    [{ enableBrotli: true, orderPreference: ['br'] }, '/a.js', 'gzip, br'],
    [{ enableBrotli: true, orderPreference: ['gzip'] }, '/a.js', 'br, gzip'],
    [{ enableBrotli: false }, '/a.js', 'br, gzip'],
    [{ customCompressions: [{ encodingName: 'deflate', fileExtension: 'zz' }] }, '/a.js', 'deflate'],
    [{ index: 'a.js' }, '/', 'gzip'],
    [{ index: false }, '/', 'gzip'],
    [
      { maxAge: 5, serveStatic: { maxAge: '1h', immutable: true, setHeaders: (res) => res.status(203) } },
      '/a.js',
      'gzip',
    ],
  ])('%j at %s with %s', async (options, path, accepted) => {
    const root = folderWith({
      'index.html': 'home',
      'a.js': TEXT,
      'a.js.gz': zlib.gzipSync(TEXT),
      'a.js.br': zlib.brotliCompressSync(TEXT),
      'a.js.zz': zlib.deflateSync(TEXT),
    })
    const [peer, ours] = [expressStaticGzip, serveStatic].map((middleware) =>
      listen(http.createServer(express().use(middleware(root, options)))),
    )
    const res = await agree(peer, ours, ({ get }) => get(accepted, {}, path))
    expect(res.headers['cache-control']).toBe((await (await peer).get(accepted, {}, path)).headers['cache-control'])
  })
})
