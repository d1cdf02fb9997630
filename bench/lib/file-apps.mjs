// Each framework's usual file server, behind no middleware, its usual one, `compression`, or wirepress with its defaults.
import http from 'node:http'
import https from 'node:https'
import { SERVER_TLS } from './tls.mjs'

/** @typedef {import('./apps.mjs').Setup} Setup */

/** @param {Setup} setup */
const optionsFor = ({ options, isCalm }) => ({
  ...(isCalm && { load: { signal: () => 0 } }),
  ...options,
})

/** `compression` works on Node's own messages, so any framework can have it. */
async function compression() {
  const middleware = (await import('compression')).default()
  return /** @type {(req: unknown, res: unknown, next: () => void) => void} */ (middleware)
}

/** @type {Record<string, (setup: Setup) => Promise<import('node:net').Server>>} */
export const fileApps = {
  async Express(setup) {
    const { contender, files = '' } = setup
    const express = (await import('express')).default
    const app = express()
    if (contender === 'peer' || contender === 'compression') app.use(await compression())
    else if (contender !== 'none') app.use((await import('wirepress/express')).default(optionsFor(setup)))
    app.use(express.static(files))
    return setup.isSecure ? https.createServer(SERVER_TLS, app) : http.createServer(app)
  },

  async Fastify(setup) {
    const { contender, files = '' } = setup
    const app = (await import('fastify')).default()
    if (contender === 'peer') await app.register((await import('@fastify/compress')).default)
    else if (contender === 'compression') {
      const middleware = await compression()
      app.addHook('onRequest', (request, reply, done) => middleware(request.raw, reply.raw, done))
    } else if (contender !== 'none') await app.register((await import('wirepress/fastify')).default, optionsFor(setup))
    await app.register((await import('@fastify/static')).default, { root: files })
    await app.ready()
    return app.server
  },

  async Koa(setup) {
    const { contender, files = '' } = setup
    const app = new (await import('koa')).default()
    if (contender === 'peer') app.use((await import('koa-compress')).default())
    else if (contender === 'compression') {
      const middleware = await compression()
      app.use((ctx, next) => new Promise((resolve) => middleware(ctx.req, ctx.res, () => resolve(next()))))
    } else if (contender !== 'none') app.use((await import('wirepress/koa')).default(optionsFor(setup)))
    return http.createServer(app.use((await import('koa-static')).default(files)).callback())
  },
}
