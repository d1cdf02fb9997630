// What a replaced package ignores gets a warning, and users' functions are called when that package calls them.
import http from 'node:http'
import { setImmediate as nextTurn } from 'node:timers/promises'
import express from 'express'
import Fastify from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { Hono } from 'hono'
import { compress as honoPeer } from 'hono/compress'
import Koa from 'koa'
import koaPeer from 'koa-compress'
import { describe, expect, it, vi } from 'vitest'
import root from '../../../adapters'
import forExpress, { serveStatic } from '../../../adapters/express'
import forFastify from '../../../adapters/fastify'
import forHono from '../../../adapters/hono'
import forKoa from '../../../adapters/koa'
import { listen } from '../../support/client'
import { TEXT } from '../../support/data'
import { watchWarnings } from '../../support/system'

const SET_UP = {
  express: forExpress,
  fastify: (options) => Fastify().register(forFastify, options).ready(),
  koa: forKoa,
  hono: forHono,
  static: (options) => serveStatic('.', options),
}

it.each([
  ['express', { maxOutputLength: 1 }, 'maxOutputLength'],
  ['express', { threshold: NaN }, 'threshold'],
  ['express', { brotli: { enabled: true } }, 'brotli.enabled'],
  ['express', { enforceEncoding: '*' }, 'enforceEncoding'],
  ['fastify', { zlib: true }, 'zlib'],
  ['fastify', { encodings: ['gzip', 'compress'] }, 'encodings'],
  ['fastify', { global: 'yes' }, 'global'],
  ['koa', { compress: true }, 'compress'],
  ['koa', { level: 6 }, 'level'],
  ['koa', { br: { 1: 4 } }, 'br.1'],
  ['hono', { contentTypeFilter: null }, 'contentTypeFilter'],
  ['static', { enableZstd: true }, 'enableZstd'],
  ['static', { serveStatic: { maxAge: 'long' } }, 'serveStatic.maxAge'],
])('%s warns once of %o', async (name, options, option) => {
  const warnings = watchWarnings()
  await SET_UP[name](options)
  await SET_UP[name](options)
  await nextTurn()
  const ignored = warnings.filter(({ code }) => code === 'WIREPRESS_IGNORED_OPTION')
  expect(ignored.map(({ message }) => message)).toEqual([expect.stringContaining(`"${option}"`)])
})

describe.each(['express', 'fastify', 'koa', 'hono'])('%s', (name) => {
  it.each([{ crosssite: 'identity' }, { cross_site: 1 }, { crosSite: 1 }, { corssSite: 1 }, { crossSite: 'no' }])(
    'refuses %o',
    async (options) => {
      await expect(async () => SET_UP[name](options)).rejects.toThrow(Object.keys(options)[0])
    },
  )
})

it('can be called from the root as compression is', async () => {
  const app = express().use(root({ filter: root.filter }), (_req, res) => res.send(TEXT))
  const reply = await (await listen(http.createServer(app))).get('gzip')
  expect([reply.coding, reply.text()]).toEqual(['gzip', TEXT])
})

it('loads a Fastify plugin that depends on the peer by name, and sends the error of onUnsupportedEncoding', async () => {
  const app = Fastify()
  await app.register(forFastify, {
    onUnsupportedEncoding: (_coding, _request, reply) => reply.code(406) && new Error('No.'),
  })
  await app.register(fastifyPlugin(async () => {}, { dependencies: ['@fastify/compress'] }))
  app.get('/', (_request, reply) => reply.compress(TEXT))
  const reply = await app.inject({ url: '/', headers: { 'accept-encoding': 'lzma' } })
  expect([reply.statusCode, reply.json().message]).toEqual([406, 'No.'])
})

it.each([
  ['a body', (ctx) => (ctx.body = TEXT)],
  ['a short body', (ctx) => (ctx.body = 'short')],
  ['an empty body', (ctx) => (ctx.body = '')],
  ['no body', () => {}],
  ['an error', (ctx) => ctx.throw(400)],
  ['a 304', (ctx) => Object.assign(ctx, { body: TEXT, status: 304 })],
  ['an image', (ctx) => Object.assign(ctx, { body: TEXT, type: 'png' })],
  ['an encoded body', (ctx) => Object.assign(ctx, { body: TEXT }).set('content-encoding', 'x')],
  ['no-transform', (ctx) => Object.assign(ctx, { body: TEXT }).set('cache-control', 'no-transform')],
  ['a forced body', (ctx) => Object.assign(ctx, { body: TEXT, compress: true })],
])("calls a Koa app's functions as koa-compress does, for %s", async (_, handler) => {
  async function callsWith(compress) {
    const calls = []
    const noting = (name, answer) => (type) => calls.push(name) && answer(type)
    const options = {
      filter: noting('filter', (type) => type.startsWith('text')),
      threshold: noting('threshold', () => 100),
      br: noting('br', () => 0),
    }
    const app = new Koa().use(compress(options)).use(handler)
    const { send } = await listen(http.createServer(app.callback()))
    for (const method of ['GET', 'HEAD']) calls.push((await send('/', { 'accept-encoding': 'br' }, { method })).status)
    return calls
  }
  expect(await callsWith(forKoa)).toEqual(await callsWith(koaPeer))
})

it.each([
  [{ encoding: 'deflate' }, 'text/plain'],
  [{ threshold: 1e6 }, 'text/plain'],
  [{ contentTypeFilter: /x-report; v=1/ }, 'application/x-report; v=1'],
  [{ contentTypeFilter: vi.fn(() => false) }, 'text/plain'],
])("takes Hono's options %o", async (options, type) => {
  async function codingWith(compress) {
    const headers = { 'content-type': type, 'content-length': String(Buffer.byteLength(TEXT)) }
    const app = new Hono().use(compress(options)).get('/', (c) => c.body(TEXT, 200, headers))
    const reply = await app.request('/', { headers: { 'accept-encoding': 'gzip, deflate' } })
    return [reply.status, reply.headers.get('content-encoding')]
  }
  expect(await codingWith(forHono)).toEqual(await codingWith(honoPeer))
})
