import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { isPending } from '../../src/base/maybe-promise.js'
import { pathOf } from '../../src/base/urls.js'
import type { Reply } from '../../src/http/reply.js'
import { resolveStaticSettings, type StaticOptions } from '../../src/static/serve/options.js'
import { createStaticServer } from '../../src/static/serve/server.js'
import { requestFacts, sendReply, withoutRegisterOptions } from './reply.js'

export interface ServeStaticOptions extends StaticOptions {
  root: string | URL
  /**
   * The URL path at which the root is served.
   * @default '/'
   */
  prefix?: string
}

/**
 * The plugin that serves the files under `root`, each in the smallest variant that the client accepts.
 *
 * @example
 * await app.register(serveStatic, { root: 'dist', prefix: '/' })
 */
export async function serveStatic(app: FastifyInstance, { root, ...options }: ServeStaticOptions): Promise<void> {
  const serve = createStaticServer(resolveStaticSettings(root, withoutRegisterOptions(options)))
  // Fastify has put `prefix` on the routes. It may hold parameters, so it comes off by its count of segments.
  const prefix = new RegExp(`^(?:/[^/]*){${app.prefix.split('/').filter(Boolean).length}}`)

  function handler(request: FastifyRequest, reply: FastifyReply): void {
    function finish(answer: Reply | undefined): void {
      if (answer) sendReply(reply, answer)
      else reply.callNotFound()
    }
    const path = pathOf(request.url).replace(prefix, '')
    const answer = serve({
      ...requestFacts(request, reply),
      path,
      status: () => reply.statusCode,
      res: reply.raw,
      responseHeaders: () => reply.getHeaders(),
    })
    if (isPending(answer)) answer.then(finish).catch((error: unknown) => reply.send(error))
    else finish(answer)
  }

  const route = { method: ['GET', 'HEAD'], schema: { hide: true } as object, handler }
  app.route({ ...route, url: '/*' })
  if (/[^/]$/.test(app.prefix)) app.route({ ...route, url: '/', prefixTrailingSlash: 'no-slash' })
}
