// The four adapters in one process, over HTTP/1.1, TLS and HTTP/2, which ends at the first error that nobody handles.
import { once } from 'node:events'
import { createReadStream, readdirSync, readlinkSync, statSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import { pipeline, Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { getRequestListener } from '@hono/node-server'
import express from 'express'
import Fastify from 'fastify'
import Koa from 'koa'
import forExpress, { serveStatic as filesForExpress } from 'wirepress/express'
import forFastify, { serveStatic as filesForFastify } from 'wirepress/fastify'
import forFetch from 'wirepress/fetch'
import forKoa, { serveStatic as filesForKoa } from 'wirepress/koa'
import { SERVER_TLS } from '../lib/tls.mjs'
import { bodyFor, DICTIONARY, MAX_ENCODER_MEMORY } from './bodies.mjs'

const root = process.argv[2] ?? ''

const options = {
  maxEncoderMemory: MAX_ENCODER_MEMORY,
  cache: { maxBytes: '4mb' },
  dictionaries: [{ match: '/*', path: '/d', bytes: DICTIONARY }],
}

/** @param {Buffer} bytes @param {boolean} pauses */
async function* inPieces(bytes, pauses) {
  for (let at = 0, size = 100; at < bytes.length; at += size, size *= 3) {
    yield bytes.subarray(at, at + size)
    if (pauses && at === 0) await sleep(10)
  }
}

/** `?changed` gives other bytes under the same path, length and tag. @param {string} url */
const fileAt = (url) =>
  `${root}/repeated/${parseInt(url.slice('/file/'.length))}${url.endsWith('?changed') ? '.changed' : ''}`

/** @param {string} url @returns {Record<string, string>} */
function headersAt(url) {
  const type = { 'content-type': 'text/plain' }
  return url.startsWith('/file/')
    ? { ...type, etag: '"1"', 'content-length': String(statSync(fileAt(url)).size) }
    : type
}

/** @param {string} url */
function contentAt(url) {
  const [, kind, id, size] = url.split('/')
  if (kind === 'file') return createReadStream(fileAt(url))
  const bytes = bodyFor(Number(id), Number(size))
  if (kind === 'whole') return bytes
  if (kind !== 'open') return Readable.from(inPieces(bytes, kind === 'pausing'), { objectMode: false })
  const open = new Readable({ read() {} })
  open.push(bytes)
  return open
}

const onExpress = forExpress(options)
const onKoa = forKoa(options)
const onFetch = forFetch(options)
const expressApp = express().use(onExpress, filesForExpress(root), (req, res) => {
  if (res.destroyed) return // pipeline() would throw.
  const content = contentAt(req.url)
  if (content instanceof Readable) pipeline(content, res.set(headersAt(req.url)), () => {})
  else res.type('text').send(content)
})
const koaApp = new Koa()
  .use(onKoa)
  .use(filesForKoa(root))
  .use((ctx) => {
    // Over HTTP/2, Koa never closes a body that it is given after the client has gone.
    if (!ctx.res.socket || ctx.res.socket.destroyed) return
    Object.assign(ctx, { body: contentAt(ctx.url) }).set(headersAt(ctx.url))
  })
koaApp.on('error', (/** @type {NodeJS.ErrnoException} */ error) => {
  if (!['ECONNRESET', 'EPIPE', 'ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_UNABLE_TO_PIPE'].includes(error.code ?? ''))
    throw error
})

/** @param {boolean} isHttp2 */
async function fastifyApp(isHttp2) {
  const app = Fastify(/** @type {{}} */ ({ http2: isHttp2 }))
  await app.register(forFastify, options)
  await app.register(filesForFastify, { root: `${root}/files`, prefix: '/files' })
  await app.get('/*', ({ url }, reply) => void reply.headers(headersAt(url)).send(contentAt(url))).ready()
  return app
}
const fastifyApps = [await fastifyApp(false), await fastifyApp(true)]

/** Cancelling `ReadableStream.from()` before its first read leaves a file open. @param {Readable} source */
function webStreamOf(source) {
  const pieces = source[Symbol.asyncIterator]()
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await pieces.next()
      if (done) controller.close()
      else controller.enqueue(value)
    },
    cancel: () => void source.destroy(),
  })
}

const fetchListener = getRequestListener(
  onFetch.wrap((request) => {
    const { pathname, search } = new URL(request.url)
    const content = contentAt(pathname + search)
    const body = content instanceof Readable ? webStreamOf(content) : content
    return new Response(/** @type {ReadableStream} */ (body), { headers: headersAt(pathname + search) })
  }),
)

function openFiles() {
  return readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(root)
    } catch {
      return false
    }
  }).length
}

const sites = [
  { server: http.createServer(expressApp), over: 'http', hasStatic: true },
  { server: https.createServer(SERVER_TLS, expressApp), over: 'tls', hasStatic: true },
  { server: http.createServer(koaApp.callback()), over: 'http', hasStatic: true },
  { server: http2.createServer(koaApp.callback()), over: 'http2', hasStatic: true },
  ...fastifyApps.map(({ server }, at) => ({ server, over: at === 0 ? 'http' : 'http2', hasStatic: true })),
  { server: http.createServer(fetchListener), over: 'http', hasStatic: false },
  { server: https.createServer(SERVER_TLS, fetchListener), over: 'tls', hasStatic: false },
  { server: http2.createServer(fetchListener), over: 'http2', hasStatic: false },
]
for (const { server } of sites)
  await once(
    Object.assign(server, { keepAliveTimeout: 600_000 }).listen({ port: 0, host: '127.0.0.1', backlog: 4096 }),
    'listening',
  )
process.send?.(
  sites.map(({ server, ...site }) => ({ ...site, port: /** @type {{ port: number }} */ (server.address()).port })),
)
process.on('message', () =>
  process.send?.({
    rss: process.memoryUsage.rss(),
    files: process.platform === 'linux' ? openFiles() : 0,
    stats: [onExpress, onKoa, onFetch, ...fastifyApps.map((app) => app.compression)].map((one) => one.stats()),
  }),
)
process.on('disconnect', () => process.exit())
