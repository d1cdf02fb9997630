// The four adapters in one process, which ends at the first error that nobody handles.
import { once } from 'node:events'
import { readdirSync, readlinkSync } from 'node:fs'
import http from 'node:http'
import { pipeline, Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { createAdaptorServer } from '@hono/node-server'
import express from 'express'
import Fastify from 'fastify'
import Koa from 'koa'
import forExpress, { serveStatic as filesForExpress } from 'wirepress/express'
import forFastify, { serveStatic as filesForFastify } from 'wirepress/fastify'
import forFetch from 'wirepress/fetch'
import forKoa, { serveStatic as filesForKoa } from 'wirepress/koa'
import { originOf } from '../../examples/announce.mjs'
import { bodyFor, DICTIONARY, MAX_ENCODER_MEMORY } from './bodies.mjs'

const root = process.argv[2] ?? ''

const options = {
  maxEncoderMemory: MAX_ENCODER_MEMORY,
  cache: { maxBytes: '2mb' },
  dictionaries: [{ match: '/*', path: '/d', bytes: DICTIONARY }],
}

/** @param {Buffer} bytes @param {boolean} pauses */
async function* inPieces(bytes, pauses) {
  for (let at = 0, size = 100; at < bytes.length; at += size, size *= 3) {
    yield bytes.subarray(at, at + size)
    if (pauses && at === 0) await sleep(10)
  }
}

/** @param {string} url */
function contentAt(url) {
  const [, kind, id, size] = url.split('/')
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
  if (content instanceof Readable) pipeline(content, res.type('text'), () => {})
  else res.type('text').send(content)
})
const koaApp = new Koa()
  .use(onKoa)
  .use(filesForKoa(root))
  .use((ctx) => void Object.assign(ctx, { type: 'text', body: contentAt(ctx.url) }))
koaApp.on('error', (/** @type {NodeJS.ErrnoException} */ error) => {
  if (!['ECONNRESET', 'EPIPE', 'ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_UNABLE_TO_PIPE'].includes(error.code ?? ''))
    throw error
})
const fastifyApp = Fastify()
await fastifyApp.register(forFastify, options)
await fastifyApp.register(filesForFastify, { root: `${root}/files`, prefix: '/files' })
await fastifyApp.get('/*', (request, reply) => void reply.type('text/plain').send(contentAt(request.url))).ready()

const fetch = onFetch.wrap((request) => {
  const content = contentAt(new URL(request.url).pathname)
  const body = content instanceof Readable ? ReadableStream.from(content) : content
  return new Response(/** @type {ReadableStream} */ (body), { headers: { 'content-type': 'text/plain' } })
})

function openFiles() {
  return readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(root)
    } catch {
      return false
    }
  }).length
}

const servers = [
  http.createServer(expressApp),
  http.createServer(koaApp.callback()),
  fastifyApp.server,
  createAdaptorServer({ fetch }),
]
for (const server of servers)
  await once(
    Object.assign(server, { keepAliveTimeout: 600_000 }).listen({ port: 0, host: '127.0.0.1', backlog: 4096 }),
    'listening',
  )
process.send?.(servers.map(originOf))
process.on('message', () =>
  process.send?.({
    rss: process.memoryUsage.rss(),
    files: process.platform === 'linux' ? openFiles() : 0,
    stats: [onExpress, onKoa, fastifyApp.compression, onFetch].map((one) => one.stats()),
  }),
)
process.on('disconnect', () => process.exit())
