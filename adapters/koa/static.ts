import type { ServerResponse } from 'node:http'
import type { Middleware } from 'koa'
import { resolveStaticSettings, type StaticOptions } from '../../src/static/serve/options.js'
import { createStaticServer, type StaticControls } from '../../src/static/serve/server.js'
import { breakOnFailure, requestFacts, sendReply } from './context.js'

/**
 * Middleware that serves the files under `root`, each in the smallest variant that the client accepts.
 *
 * @example
 * app.use(serveStatic('dist', { fallback: 'index.html' }))
 */
export function serveStatic(root: string | URL, options: StaticOptions | null = {}): Middleware & StaticControls {
  const serve = createStaticServer(resolveStaticSettings(root, options ?? {}))
  const wirepressStatic: Middleware = async (ctx, next) => {
    const res = ctx.res as ServerResponse
    const status = (): number => (ctx.status === 404 ? 200 : ctx.status) // Koa starts every response at 404.
    const reply = await serve({
      ...requestFacts(ctx),
      path: ctx.path,
      status,
      res,
      responseHeaders: () => res.getHeaders(),
    })
    if (!reply) return next()
    sendReply(ctx, reply)
    breakOnFailure(ctx)
  }
  return Object.assign(wirepressStatic, { link: serve.link })
}
