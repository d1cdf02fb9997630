import http from 'node:http'
import express from 'express'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa from 'koa'
import * as forExpress from '../../adapters/express'
import * as forFastify from '../../adapters/fastify'
import * as forFetch from '../../adapters/fetch'
import * as forKoa from '../../adapters/koa'
import { listenWithFetch } from './adapters'
import { listen } from './client'

const chained = (headers) => ({ setHeader: (name, value) => (headers.set(name, value), chained(headers)) })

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
  {
    name: 'hono',
    async serve(root, { setHeaders, ...options } = {}, { prefix = '/', encode } = {}) {
      const app = new Hono().onError((_error, c) => c.text('Failed', 500))
      if (encode) app.use(forFetch.compress(encode).hono)
      if (setHeaders) options.setHeaders = (headers, ...rest) => setHeaders(chained(headers), ...rest)
      return listenWithFetch(app.use(forFetch.serveStatic(root, { prefix, ...options }).hono).fetch)
    },
  },
].slice(0, process.env.ONE_ADAPTER ? 1 : undefined)
