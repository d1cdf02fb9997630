import http from 'node:http'
import fastifyEtag from '@fastify/etag'
import fastifyStatic from '@fastify/static'
import koaEtag from '@koa/etag'
import { Controller, Get, Module, Sse } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { ExpressAdapter } from '@nestjs/platform-express'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import Fastify from 'fastify'
import Koa from 'koa'
import conditional from 'koa-conditional-get'
import { BehaviorSubject } from 'rxjs'
import { describe, expect, it, vi } from 'vitest'
import forExpress from '../../adapters/express'
import forFastify from '../../adapters/fastify'
import forKoa from '../../adapters/koa'
import { listen } from '../support/client'
import { JSON_BODY } from '../support/data'
import { folderWith } from '../support/system'

async function expectRevalidation({ get }, path = '/') {
  const res = await get('br', {}, path)
  expect([res.coding, res.text(), res.headers.etag]).toEqual(['br', JSON_BODY, expect.stringMatching(/--br"$/)])
  const again = await get('br', { 'if-none-match': res.headers.etag }, path)
  expect([again.status, again.headers.etag, again.headers.vary]).toEqual([304, res.headers.etag, 'Accept-Encoding'])
  expect((await get('gzip', { 'if-none-match': res.headers.etag }, path)).status).toBe(200)
}

describe.each(['before', 'after'])('mounted %s', (order) => {
  const inOrder = (ours, ...others) => (order === 'before' ? [ours, ...others] : [...others, ours])

  it('@fastify/etag', async () => {
    const app = Fastify()
    for (const plugin of inOrder(forFastify, fastifyEtag)) await app.register(plugin)
    await app.get('/', () => JSON_BODY).ready()
    await expectRevalidation(await listen(app.server))
  })

  it('@koa/etag with koa-conditional-get', async () => {
    const app = new Koa()
    for (const middleware of inOrder(forKoa(), conditional(), koaEtag())) app.use(middleware)
    await expectRevalidation(
      await listen(http.createServer(app.use((ctx) => (ctx.body = JSON.parse(JSON_BODY))).callback())),
    )
  })
})

it('@fastify/static', async () => {
  const app = Fastify()
  await app.register(forFastify)
  await app.register(fastifyStatic, { root: folderWith({ 'a.json': JSON_BODY }) }).ready()
  const server = await listen(app.server)
  await expectRevalidation(server, '/a.json')
  expect((await server.get('br', { range: 'bytes=0-1999' }, '/a.json')).raw.length).toBe(2000)
})

describe.each(['Express', 'Fastify'])('NestJS on %s', (platform) => {
  it.each([false, true])(
    'encodes JSON, and delivers @Sse events as they happen (eventStream: %s)',
    async (eventStream) => {
      const events = new BehaviorSubject({ data: 'first' })
      class Routes {
        payload() {
          return JSON.parse(JSON_BODY)
        }
        feed() {
          return events
        }
      }
      class Root {}
      for (const [name, decorator] of [
        ['payload', Get()],
        ['feed', Sse('feed')],
      ])
        decorator(Routes.prototype, name, Object.getOwnPropertyDescriptor(Routes.prototype, name))
      Controller()(Routes)
      Module({ controllers: [Routes] })(Root)
      const app = await NestFactory.create(Root, platform === 'Express' ? new ExpressAdapter() : new FastifyAdapter(), {
        logger: false,
      })
      if (platform === 'Express') app.use(forExpress({ eventStream }))
      else await app.register(forFastify, { eventStream })
      await app.listen(0, '127.0.0.1')
      const { get, open } = await listen(app.getHttpServer())
      const res = await get('zstd')
      expect([res.coding, res.text()]).toEqual(['zstd', JSON_BODY])
      const feed = await open('/feed', { 'accept-encoding': 'zstd' })
      await vi.waitFor(() => expect(feed.soFar()).toContain('data: first'))
      events.next({ data: 'second' })
      await vi.waitFor(() => expect(feed.soFar()).toContain('data: second'))
      expect(feed.coding).toBeUndefined() // Nest marks its events no-transform.
    },
  )
})
