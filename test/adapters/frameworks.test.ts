import { createReadStream } from 'node:fs'
// What only one framework can do.
import http from 'node:http'
import { PassThrough, Readable } from 'node:stream'
import express from 'express'
import Fastify from 'fastify'
import Koa from 'koa'
import supertest from 'supertest'
import { fetch } from 'undici'
import { describe, expect, it, vi } from 'vitest'
import forExpress from '../../adapters/express'
import forFastify from '../../adapters/fastify'
import forKoa from '../../adapters/koa'
import { listen } from '../support/client'
import { JSON_BODY, large, TEXT } from '../support/data'
import { decode } from '../support/decode'
import { node, watchWarnings } from '../support/system'

const BODIES = {
  string: () => JSON_BODY,
  Buffer: () => Buffer.from(JSON_BODY),
  'typed array': () => new TextEncoder().encode(`..${JSON_BODY}`).subarray(2),
  JSON: () => JSON.parse(JSON_BODY),
  'Node stream': () => Readable.from([JSON_BODY]),
  'web stream': () => new Blob([JSON_BODY]).stream(),
  Blob: () => new Blob([JSON_BODY], { type: 'application/json' }),
  Response: () => new Response(JSON_BODY, { headers: { 'content-type': 'application/json' } }),
}

async function expectEncoded(server) {
  const res = await fetch((await listen(server)).origin, { headers: { 'accept-encoding': 'br' } })
  expect([res.headers.get('content-encoding'), await res.text()]).toEqual(['br', JSON_BODY])
}

async function fastifyWith(options, declare) {
  const app = Fastify()
  await app.register(forFastify, options)
  declare(app)
  await app.ready()
  return app
}

describe('Express', () => {
  // The first releases of Express 5 send a typed array as JSON.
  const kinds = [
    'string',
    'Buffer',
    'JSON',
    ...(express.response.send.toString().includes('isView') ? ['typed array'] : []),
  ]
  it.each(kinds)('encodes a %s', (kind) =>
    expectEncoded(http.createServer(express().use(forExpress(), (_req, res) => res.type('json').send(BODIES[kind]())))),
  )

  it("keeps Express's own ETag working", async () => {
    const app = express().use(forExpress(), (_req, res) => res.json(BODIES.JSON()))
    const { headers } = await supertest(app).get('/').set('accept-encoding', 'gzip').expect(200, JSON_BODY)
    expect(headers.etag).toMatch(/--gzip"$/)
    await supertest(app)
      .get('/')
      .set({ 'accept-encoding': 'gzip', 'if-none-match': headers.etag })
      .expect(304)
      .expect('etag', headers.etag)
  })

  it('composes a filter with the default one', async () => {
    const filter = (req, res) => !req.query.plain && forExpress.filter(req, res)
    const { get } = await listen(
      http.createServer(express().use(forExpress({ filter }), (_req, res) => res.send(JSON_BODY))),
    )
    expect([(await get('br')).coding, (await get('br', {}, '/?plain=1')).coding]).toEqual(['br', undefined])
  })
})

describe('Koa', () => {
  it('sends the body that replaces a stream which then fails', async () => {
    const page = TEXT.repeat(200)
    const app = new Koa()
      .use(async (ctx, next) => {
        await next()
        ctx.body = page
      })
      .use(forKoa())
      .use((ctx) => {
        ctx.type = 'text'
        ctx.body = createReadStream('no-such-file')
      })
    app.silent = true
    const { get } = await listen(http.createServer(app.callback()))
    expect((await get('br')).text() === page).toBe(true)
  })

  it('leaves a failing stream to an application that answers by itself', async () => {
    const app = new Koa().use(forKoa()).use((ctx) => {
      const source = new PassThrough()
      Object.assign(ctx, { status: 200, type: 'text', body: source, respond: false })
      source.on('error', () => setTimeout(() => ctx.res.end('Sorry.'), 20)).pipe(ctx.res)
      source.write(TEXT)
      setTimeout(() => source.destroy(new Error('late')), 30)
    })
    app.silent = true
    const { get } = await listen(http.createServer(app.callback()))
    expect((await get('br')).text()).toBe(`${TEXT}Sorry.`)
  })

  it.each(Object.keys(BODIES).filter((kind) => kind !== 'typed array'))('encodes a %s', (kind) => {
    const app = new Koa().use(forKoa()).use((ctx) => {
      ctx.type = 'json'
      ctx.body = BODIES[kind]()
    })
    return expectEncoded(http.createServer(app.callback()))
  })

  it('gives a filter the type and the context, and leaves ctx.body to the middleware above', async () => {
    const seen = []
    const app = new Koa()
      .use(async (ctx, next) => (await next(), seen.push(typeof ctx.body)))
      .use(forKoa({ filter: (type, ctx) => seen.push(type, ctx.path) > 0 }))
      .use((ctx) => (ctx.body = BODIES.JSON()))
    await expectEncoded(http.createServer(app.callback()))
    expect(seen).toEqual(['object', 'application/json', '/'])
  })
})

describe('Fastify', () => {
  it.each(Object.keys(BODIES).filter((kind) => kind !== 'Blob'))('encodes a %s', async (kind) => {
    const app = await fastifyWith({}, (on) =>
      on.get('/', (_request, reply) => reply.type('application/json').send(BODIES[kind]())),
    )
    await expectEncoded(app.server)
  })

  it.each([5000, 900_000])('serves %i bytes from an async handler that sends and returns nothing', async (length) => {
    const body = large(length)
    const app = await fastifyWith({}, (on) =>
      on.get('/', async (_request, reply) => void reply.type('text/plain').send(body)),
    )
    const res = await (await listen(app.server)).get('gzip')
    expect([res.coding, res.bytes().equals(body)]).toEqual(['gzip', true])
  })

  it('lets an async handler return reply.compress() of a generator', async () => {
    async function* later() {
      yield await new Promise((resolve) => setTimeout(resolve, 5, JSON_BODY))
    }
    const app = await fastifyWith({ global: false }, (on) =>
      on.get('/', async (_request, reply) => reply.compress(later())),
    )
    await expectEncoded(app.server)
  })

  it('takes route options on top of its own', async () => {
    const app = await fastifyWith({ encodings: ['gzip'] }, (on) => {
      on.get('/off', { compress: false }, BODIES.JSON)
      on.get('/tiny', { compress: { threshold: 0, padding: false } }, () => 'a'.repeat(200))
      on.get(
        '/filtered',
        { compress: { filter: (request, reply) => !request.query.no && forFastify.filter(request, reply) } },
        BODIES.JSON,
      )
    })
    const { get } = await listen(app.server)
    const codings = await Promise.all(
      ['/off', '/tiny', '/filtered', '/filtered?no=1'].map(async (path) => (await get('br, gzip', {}, path)).coding),
    )
    expect(codings).toEqual([undefined, 'gzip', 'gzip', undefined])
    expect(app.compression.stats().codings.gzip.responses).toBe(2)
    await app.close()
    expect(app.compression.stats().encoders.idle).toBe(0)
  })

  it.each([
    ['yes', 'WIREPRESS_INVALID_OPTION'],
    [{ lvl: 1 }, 'WIREPRESS_UNKNOWN_OPTION'],
  ])('refuses the route option %j', async (compress, code) => {
    await expect(fastifyWith({}, (on) => on.get('/', { compress }, BODIES.JSON))).rejects.toMatchObject({ code })
  })

  it('works under inject(), with trailers', async () => {
    const app = await fastifyWith({}, (on) => {
      on.get('/', BODIES.JSON)
      on.get('/trailer', (_request, reply) => reply.trailer('x-sum', async () => '7').send(BODIES.JSON()))
    })
    for (const url of ['/', '/trailer']) {
      const res = await app.inject({ url, headers: { 'accept-encoding': 'br' } })
      expect(decode(res.headers['content-encoding'], res.rawPayload).toString()).toBe(JSON_BODY)
      expect([res.headers['content-encoding'], res.trailers['x-sum']]).toEqual(['br', url === '/' ? undefined : '7'])
    }
  })

  it('leaves a route alone, and says so, if it was declared before the plugin loaded', async () => {
    const warnings = watchWarnings()
    const app = Fastify().register(forFastify).get('/', { compress: false }, BODIES.JSON)
    expect((await app.inject({ url: '/', headers: { 'accept-encoding': 'br' } })).body).toBe(JSON_BODY)
    await vi.waitFor(() => expect(warnings.map(({ code }) => code)).toEqual(['WIREPRESS_ROUTE_TOO_EARLY']))
  })
})

it('prints each decision under NODE_DEBUG, and lets the process end without close()', async () => {
  const program = `
    const http = require('node:http'), compress = require('wirepress/express')()
    const server = http.createServer((req, res) => compress(req, res, () => res.setHeader('content-type', 'text/html').end('a'.repeat(req.url.slice(1)))))
    const get = (path) => new Promise((done) => http.get({ host: '127.0.0.1', port: server.address().port, path, agent: false, headers: { 'accept-encoding': 'gzip' } }, (res) => res.resume().on('end', done)))
    server.listen(0, '127.0.0.1', () => get('/5').then(() => get('/5000')).then(() => server.close()))`
  const { code, stderr } = await node(['-e', program], { env: { NODE_DEBUG: 'wirepress' } }).exited
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(/GET \/5: left as it is \(below-threshold\)\n.*GET \/5000: gzip/),
  ])
})
