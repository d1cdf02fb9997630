// One shape for every framework. `serve` takes a handler that returns { status, headers, body } and sends that in
// the framework's own way; `serveRaw` hands over Node's request and response.
import http from 'node:http'
import http2 from 'node:http2'
import { pipeline, Readable } from 'node:stream'
import { createAdaptorServer } from '@hono/node-server'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa4 from 'koa'
import Koa2 from 'koa2'
import { onTestFinished } from 'vitest'
import forExpress from '../../adapters/express'
import forFastify from '../../adapters/fastify'
import forFetch from '../../adapters/fetch'
import forKoa from '../../adapters/koa'
import { attach } from '../../adapters/node'
import { clientFor, listen } from './client'

const factsOf = (req) => ({ method: req.method, url: req.url, headers: req.headers })
const controlsOf = ({ stats, close, forget }) => ({ stats, close, forget })

function nodeStyle(name, createServer) {
  function serveRaw(options, handler) {
    if (!createServer) {
      const server = http.createServer(handler)
      return listen(server, controlsOf(attach(server, options)))
    }
    const middleware = forExpress(options)
    return listen(createServer(middleware, handler), controlsOf(middleware))
  }
  const serve = (options, handler) =>
    serveRaw(options, async (req, res) => {
      const { status = 200, headers = {}, body } = await handler(factsOf(req))
      res.statusCode = status
      for (const [key, value] of Object.entries(headers)) res.setHeader(key, value)
      if (body instanceof Readable) pipeline(body, res, () => {})
      else res.end(body)
    })
  return { name, serve, serveRaw }
}

function fastifyStyle(name, serverOptions) {
  async function start(options, handler) {
    const app = Fastify({ ...serverOptions })
    await app.register(forFastify, options)
    app.removeAllContentTypeParsers()
    app.addContentTypeParser('*', (_request, _payload, done) => done(null))
    app.all('/*', handler)
    await app.ready()
    return listen(app.server, app.compression)
  }
  return {
    name,
    serveRaw: (options, handler) => start(options, (request, reply) => void handler(request.raw, reply.hijack().raw)),
    serve: (options, handler) =>
      start(options, async (request, reply) => {
        const { status = 200, headers = {}, body } = await handler(factsOf(request.raw))
        return reply.code(status).headers(headers).send(body)
      }),
  }
}

function koaStyle(name, Koa, createServer = http.createServer) {
  function start(options, handler) {
    const middleware = forKoa(options)
    const app = new Koa().use(middleware).use(handler)
    app.on('error', () => {})
    return listen(createServer(app.callback()), controlsOf(middleware))
  }
  return {
    name,
    serveRaw: (options, handler) =>
      start(options, (ctx) => {
        ctx.respond = false
        ctx.res.statusCode = 200
        handler(ctx.req, ctx.res)
      }),
    serve: (options, handler) =>
      start(options, async (ctx) => {
        const { status = 200, headers = {}, body } = await handler(factsOf(ctx.req))
        ctx.body = body ?? ''
        ctx.status = status
        ctx.set(headers)
      }),
  }
}

const viaExpress = (express) => (middleware, handler) =>
  http.createServer(
    express()
      .use(middleware)
      .use((req, res) => handler(req, res)),
  )
const bare = (module) => (middleware, handler) =>
  module.createServer((req, res) => middleware(req, res, () => handler(req, res)))

const { Bun, Deno } = globalThis

const onNode = [
  nodeStyle('express 5', viaExpress(express5)),
  nodeStyle('express 4', viaExpress(express4)),
  nodeStyle('node:http', bare(http)),
  nodeStyle('attach', undefined),
  { ...nodeStyle('node:http2', bare(http2)), isHttp2: true },
  fastifyStyle('fastify', {}),
  { ...fastifyStyle('fastify on HTTP/2', { http2: true }), isHttp2: true },
  koaStyle('koa 4', Koa4),
  koaStyle('koa 2', Koa2),
  { ...koaStyle('koa 4 on HTTP/2', Koa4, http2.createServer), isHttp2: true },
]

/** Those that end in a Node response. Under Bun and Deno the suite runs on their own servers alone. */
export const nodeAdapters = Bun || Deno ? [] : onNode.slice(0, process.env.ONE_ADAPTER ? 1 : undefined)

/** Serves a Fetch handler with this runtime's own server. */
export function listenWithFetch(fetch, extras = {}) {
  if (!Bun && !Deno) return listen(createAdaptorServer({ fetch, overrideGlobalObjects: false }), extras)
  const where = { hostname: '127.0.0.1', port: 0 }
  const server = Bun ? Bun.serve({ ...where, fetch }) : Deno.serve({ ...where, onListen() {} }, fetch)
  onTestFinished(() => void (Bun ? server.stop(true) : server.shutdown()))
  return { ...clientFor(server.port ?? server.addr.port), ...extras }
}

const hono = {
  name: 'hono',
  async serve(options, handler) {
    const encode = forFetch(options)
    const app = new Hono().all('*', async ({ req }) => {
      const { pathname, search } = new URL(req.url)
      const {
        status = 200,
        headers,
        body,
      } = await handler({ method: req.method, url: pathname + search, headers: req.header() })
      return new Response(body instanceof Readable ? webStream(body) : body, { status, headers })
    })
    return listenWithFetch(encode.wrap(app.fetch), controlsOf(encode))
  },
}

/** Readable.toWeb() reads far ahead on some Node versions, and throws when it is cancelled on others. */
export function webStream(source) {
  const chunks = source[Symbol.asyncIterator]()
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next()
      if (done) controller.close()
      else controller.enqueue(Buffer.from(value))
    },
    cancel: () => void source.destroy(),
  })
}

export const adapters = [...nodeAdapters, hono]

/** A handler that always gives the same reply, as text unless `headers` say otherwise. */
export const replying =
  (body, headers = {}, status = 200) =>
  () => ({
    status,
    headers: { 'content-type': 'text/plain', ...headers },
    body: typeof body === 'function' ? body() : body,
  })
