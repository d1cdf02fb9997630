import http from 'node:http'
import { pipeline, Readable } from 'node:stream'
import express from 'express'
import Fastify from 'fastify'
import Koa from 'koa'
import compressExpress from 'wirepress/express'
import compressFastify from 'wirepress/fastify'
import compressKoa from 'wirepress/koa'
import { options, routes } from './routes.mjs'

/** The same routes on each framework. @type {Record<string, () => Promise<http.Server>>} */
export const servers = {
  async Express() {
    const app = express().use(compressExpress(options))
    for (const [path, { headers, body }] of Object.entries(routes)) {
      app.get(path, (_req, res) => {
        const content = body()
        if (content instanceof Readable) pipeline(content, res.set(headers), () => {})
        else res.set(headers).send(content)
      })
    }
    return http.createServer(app)
  },

  async Fastify() {
    const app = Fastify()
    await app.register(compressFastify, options)
    for (const [path, { headers, body }] of Object.entries(routes)) {
      app.get(path, async (_request, reply) => reply.headers(headers).send(body()))
    }
    await app.ready()
    return app.server
  },

  async Koa() {
    const app = new Koa().use(compressKoa(options)).use((ctx) => {
      const route = routes[ctx.path]
      if (!route) return
      ctx.set(route.headers)
      ctx.body = route.body()
    })
    return http.createServer(app.callback())
  },
}
