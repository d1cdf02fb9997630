// One route on each framework, with no middleware, with its usual one, or with wirepress. Only what a contender
// needs is loaded, since memory is measured too.
import http from 'node:http'
import { pipeline, Readable } from 'node:stream'
import { bodyAt } from './bodies.mjs'

/** @typedef {{ framework: string, contender: 'none' | 'peer' | 'ours', options?: object, root?: string }} Setup */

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

/** @type {Record<string, (setup: Setup) => Promise<import('node:net').Server>>} */
export const apps = {
  async Express({ contender, options }) {
    const app = (await import('express')).default()
    if (contender === 'peer') app.use((await import('compression')).default())
    if (contender === 'ours') app.use((await import('wirepress/express')).default(options))
    app.get('/body/:kind/:id', (req, res) => {
      const { type, body } = replyFor(req.url)
      if (body instanceof Readable) pipeline(body, res.type(type), () => {})
      else res.type(type).send(body)
    })
    return http.createServer(app)
  },

  async Fastify({ contender, options = {} }) {
    const app = (await import('fastify')).default()
    if (contender === 'peer') await app.register((await import('@fastify/compress')).default)
    if (contender === 'ours') await app.register((await import('wirepress/fastify')).default, options)
    app.get('/body/:kind/:id', (request, reply) => {
      const { type, body } = replyFor(request.url)
      reply.type(type).send(body)
    })
    await app.ready()
    return app.server
  },

  async Koa({ contender, options }) {
    const app = new (await import('koa')).default()
    if (contender === 'peer') app.use((await import('koa-compress')).default())
    if (contender === 'ours') app.use((await import('wirepress/koa')).default(options))
    app.use((ctx) => {
      const { type, body } = replyFor(ctx.url)
      ctx.type = type
      ctx.body = body
    })
    return http.createServer(app.callback())
  },
}
