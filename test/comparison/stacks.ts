// Each framework, with wirepress if there are `options` and without it if not. `answer` gets Node's response, and
// gives { headers, body } for the framework to send in its own way, or nothing if it writes the response itself.
import { pipeline, Readable } from 'node:stream'
import { getRequestListener } from '@hono/node-server'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa4 from 'koa'
import Koa2 from 'koa2'
import forExpress from '../../adapters/express'
import forFastify from '../../adapters/fastify'
import forFetch from '../../adapters/fetch'
import forHono from '../../adapters/hono'
import forKoa from '../../adapters/koa'
import { attach } from '../../adapters/node'
import { webStream } from '../support/adapters'
import { folderWith } from '../support/system'
import { TRANSPORTS } from './transports'

const listenerFor = (answer) => async (_req, res) => {
  const reply = await answer(res)
  if (!reply) return
  for (const [name, value] of Object.entries(reply.headers)) res.setHeader(name, value)
  if (!(reply.body instanceof Readable)) res.end(reply.body)
  else if (res.destroyed || res.stream?.destroyed) reply.body.destroy()
  else pipeline(reply.body, res, () => {})
}

const onExpress = (express) => (createServer, options, answer) => {
  const controls = options && forExpress(options)
  return { controls, server: createServer(express().use([controls, listenerFor(answer)].filter(Boolean))) }
}

function onNode(createServer, options, answer) {
  const controls = options && forExpress(options)
  const listener = listenerFor(answer)
  return { controls, server: createServer(controls ? (...all) => controls(...all, () => listener(...all)) : listener) }
}

function attached(createServer, options, answer) {
  const server = createServer(listenerFor(answer))
  return { server, controls: options && attach(server, options) }
}

/** Express gives the response another prototype after `attach` has met it, and each path is first sought in a folder. */
function attachedToExpress(createServer, options, answer) {
  const server = createServer(express5().use(listenerFor(answer)))
  return { server, controls: options && attach(server, { ...options, static: { '/': folderWith({ 'a.txt': 'a' }) } }) }
}

async function onFastify(createServer, options, answer) {
  const app = Fastify({ serverFactory: createServer, http2: createServer === TRANSPORTS['HTTP/2'].createServer })
  if (options) await app.register(forFastify, options)
  app.get('/*', async (_request, reply) => {
    const given = await answer(reply.raw, () => reply.hijack())
    return given && reply.headers(given.headers).send(given.body)
  })
  await app.ready()
  return { server: app.server, controls: app.compression }
}

const onKoa = (Koa) => (createServer, options, answer) => {
  const controls = options && forKoa(options)
  const app = new Koa().on('error', () => {})
  if (controls) app.use(controls)
  app.use(async (ctx) => {
    const reply = await answer(ctx.res, () => Object.assign(ctx, { respond: false, status: 200 }))
    if (reply) Object.assign(ctx, { body: reply.body }).set(reply.headers)
  })
  return { controls, server: createServer(app.callback()) }
}

async function responseFor(answer, { outgoing }) {
  const { headers, body } = await answer(outgoing)
  return new Response(body instanceof Readable ? webStream(body) : body, { headers })
}

const fromFetch = (fetch) => getRequestListener(fetch, { overrideGlobalObjects: false })

function onFetch(createServer, options, answer) {
  const controls = options && forFetch(options)
  const fetch = (_request, bindings) => responseFor(answer, bindings)
  return { controls, server: createServer(fromFetch(controls?.wrap(fetch) ?? fetch)) }
}

function onHono(createServer, options, answer) {
  const controls = options && forHono(options)
  const app = new Hono()
  if (controls) app.use(controls)
  app.get('*', (c) => responseFor(answer, c.env))
  return { controls, server: createServer(fromFetch(app.fetch)) }
}

const ADAPTERS = [
  { name: 'Express 5', create: onExpress(express5), lacksHttp2: true },
  { name: 'Express 4', create: onExpress(express4), lacksHttp2: true },
  { name: 'the bare middleware', create: onNode },
  { name: 'attach', create: attached },
  { name: 'Fastify', create: onFastify },
  { name: 'Koa 4', create: onKoa(Koa4) },
  { name: 'Koa 2', create: onKoa(Koa2) },
  { name: 'Fetch', create: onFetch, isFetch: true },
  { name: 'Hono', create: onHono, isFetch: true },
  { name: 'attach with a folder, before Express', create: attachedToExpress, lacksHttp2: true },
]

export const STACKS = ADAPTERS.flatMap((adapter) =>
  Object.keys(TRANSPORTS)
    .filter((over) => !(adapter.lacksHttp2 && over === 'HTTP/2'))
    .map((over) => ({ ...adapter, over, transport: TRANSPORTS[over] })),
)
