import http from 'node:http'
import express from 'express'
import Fastify from 'fastify'
import Koa from 'koa'
import * as forExpress from '../../adapters/express'
import * as forFastify from '../../adapters/fastify'
import * as forKoa from '../../adapters/koa'
import { listen } from './client'

/** Each serves `root`, perhaps under a `prefix`, and behind `compress()` if `encode` holds its options. */
export const staticAdapters = [
  {
    name: 'express',
    async serve(root, options = {}, { prefix = '/', encode } = {}) {
      const app = express().set('env', 'test')
      if (encode) app.use(forExpress.compress(encode))
      return listen(http.createServer(app.use(prefix, forExpress.serveStatic(root, options))))
    },
  },
  {
    name: 'fastify',
    async serve(root, options = {}, { prefix = '/', encode } = {}) {
      const app = Fastify()
      if (encode) await app.register(forFastify.compress, encode)
      await app.register(forFastify.serveStatic, { root, prefix, ...options }).ready()
      return listen(app.server)
    },
  },
  {
    name: 'koa',
    async serve(root, options = {}, { prefix = '/', encode } = {}) {
      const app = new Koa().on('error', () => {})
      if (encode) app.use(forKoa.compress(encode))
      app.use((ctx, next) => {
        if (prefix !== '/') ctx.path = ctx.path.slice(prefix.length) || '/' // What koa-mount does.
        return next()
      })
      return listen(http.createServer(app.use(forKoa.serveStatic(root, options)).callback()))
    },
  },
]
