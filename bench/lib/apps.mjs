// One route on each framework, with no middleware, with its usual one, or with wirepress. Only what a contender
// needs is loaded, since memory is measured too.
import http from 'node:http'
import { pipeline, Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { bodyAt, feedLine } from './bodies.mjs'

/** @typedef {{ framework: string, contender: 'none' | 'floor' | 'peer' | 'compression' | 'ours' | 'auto' | 'attach', dictionary?: string, root?: string, files?: string, followsLoad?: boolean, options?: object, isCalm?: boolean, isSecure?: boolean }} Setup */

/** A byte stream that gives one piece a read, as a renderer or a database cursor does. @param {string[]} pieces */
function streamOf(pieces) {
  let at = 0
  return new Readable({
    read() {
      this.push(pieces[at++] ?? null)
    },
  })
}

/** @param {string} path */
function replyFor(path) {
  const { type, body } = bodyAt(path)
  return { type, body: Array.isArray(body) ? streamOf(body) : body }
}

const keptMemory = Buffer.allocUnsafeSlow(2 ** 20)

/** For the floor, which writes a string once, into memory that it keeps. @param {string | Buffer} body */
const bytesOf = (body) => (typeof body === 'string' ? keptMemory.subarray(0, keptMemory.write(body)) : body)

/** The floor's codec: zstd on a kept context, at our level for the size, with no negotiation, hash or padding. */
async function bareCodec() {
  const { hasNativeZstd, zstdCodec, zstdEngine } = await import('../internals.built.js')
  const codec = zstdCodec()
  const engines = new Map()
  return (/** @type {Buffer} */ bytes) => {
    const params = codec.profile('quick', bytes.length)?.params ?? {}
    if (!engines.has(params)) engines.set(params, zstdEngine({ params }, hasNativeZstd()))
    return Buffer.concat(engines.get(params).write(bytes, 'finish', false))
  }
}

/**
 * The turns of a comparison are bursts with rests between, so the load is given as saturated. The `sweep` suite leaves it to
 * be measured.
 * @param {Setup} setup
 */
const optionsFor = ({ followsLoad }) => (followsLoad ? {} : { load: { signal: () => 1 } })

/** @type {Record<string, (setup: Setup) => Promise<import('node:net').Server>>} */
export const apps = {
  async Express(setup) {
    const { contender, dictionary, root } = setup
    const app = (await import('express')).default()
    const encode = contender === 'floor' && (await bareCodec())
    if (contender === 'peer') {
      const preferring = { enableBrotli: true, orderPreference: ['br'] }
      app.use(
        root
          ? (await import('express-static-gzip')).default(root, preferring)
          : (await import('compression')).default(),
      )
    }
    if (contender === 'auto') app.use((await import('wirepress/express')).compress({ encodings: 'auto' }))
    if (contender === 'ours') {
      const { compress, serveStatic } = await import('wirepress/express')
      app.use(
        root
          ? serveStatic(root)
          : compress({
              ...optionsFor(setup),
              dictionaries: dictionary ? [{ match: '/body/*', path: '/d', file: dictionary }] : [],
            }),
      )
    }
    app.get('/body/:kind/:id', (req, res) => {
      const { type, body } = replyFor(req.url)
      if (body instanceof Readable) pipeline(body, res.type(type), () => {})
      else if (!encode) res.type(type).send(body)
      else {
        const bytes = bytesOf(body)
        res.type(type).set({ ETag: app.get('etag fn')(bytes), 'Content-Encoding': 'zstd' })
        res.send(encode(bytes))
      }
    })
    /** @type {Set<import('express').Response>} */
    const feeds = new Set()
    app.get('/feed', (_req, res) => {
      feeds.add(res.type('application/x-ndjson').once('close', () => feeds.delete(res)))
      res.flushHeaders()
    })
    app.get('/feed/:round', async (req, res) => {
      for (const [at, feed] of [...feeds].entries()) {
        feed.write(feedLine(Number(req.params.round)))
        if (req.query.last) feed.end()
        if (at % 100 === 99) await nextTurn()
      }
      res.end()
    })
    const server = http.createServer(app)
    if (contender === 'attach') (await import('wirepress/node')).attach(server, optionsFor(setup))
    return server
  },

  async Fastify(setup) {
    const { contender, root } = setup
    const app = (await import('fastify')).default()
    const encode = contender === 'floor' && (await bareCodec())
    if (contender === 'peer' && root)
      await app.register((await import('@fastify/static')).default, { root, preCompressed: true })
    else if (contender === 'peer') await app.register((await import('@fastify/compress')).default)
    if (contender === 'ours' && root) await app.register((await import('wirepress/fastify')).serveStatic, { root })
    else if (contender === 'ours') await app.register((await import('wirepress/fastify')).default, optionsFor(setup))
    app.get('/body/:kind/:id', (request, reply) => {
      const { type, body } = replyFor(request.url)
      if (!encode || body instanceof Readable) reply.type(type).send(body)
      else
        reply
          .type(type)
          .header('content-encoding', 'zstd')
          .send(encode(bytesOf(body)))
    })
    await app.ready()
    return app.server
  },

  async Koa(setup) {
    const { contender } = setup
    const app = new (await import('koa')).default()
    const encode = contender === 'floor' && (await bareCodec())
    if (contender === 'peer') app.use((await import('koa-compress')).default())
    if (contender === 'ours') app.use((await import('wirepress/koa')).default(optionsFor(setup)))
    app.use((ctx) => {
      const { type, body } = replyFor(ctx.url)
      ctx.type = type
      if (encode) ctx.set('content-encoding', 'zstd')
      ctx.body = !encode || body instanceof Readable ? body : encode(bytesOf(body))
    })
    return http.createServer(app.callback())
  },

  async Hono(setup) {
    const { contender } = setup
    const app = new (await import('hono')).Hono()
    if (contender === 'peer') app.use((await import('hono/compress')).compress())
    app.get('/body/:kind/:id', (c) => {
      const { type, body } = bodyAt(c.req.path)
      return c.body(/** @type {string} */ (body), 200, { 'content-type': type })
    })
    const fetch =
      contender === 'ours' ? (await import('wirepress/fetch')).default(optionsFor(setup)).wrap(app.fetch) : app.fetch
    return (await import('@hono/node-server')).createAdaptorServer({ fetch: /** @type {typeof app.fetch} */ (fetch) })
  },
}
