import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { warnOnce } from '../../src/errors.js'
import { isPending } from '../../src/eventually.js'
import { invalid } from '../../src/options/check.js'
import type { CoreOptions } from '../../src/options/compress-options.js'
import { resolveSettings, type Settings } from '../../src/options/settings.js'
import { type Controls, createCompressor } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { hasCompressibleType } from '../../src/response/media-type.js'
import { ALWAYS, intercept, type Intercepted } from '../../src/response/node/intercept.js'
import { replyInstead } from '../../src/response/reply.js'
import { requestFacts, sendReply } from './reply.js'

export interface CompressOptions extends CoreOptions {
  /** Replaces the media-type test. */
  filter?: ((request: FastifyRequest, reply: FastifyReply) => boolean) | undefined
}

declare module 'fastify' {
  interface FastifyInstance {
    compression: Controls
  }
  interface RouteShorthandOptions {
    compress?: CompressOptions | false
  }
}

interface Route {
  settings: Settings
  filter: CompressOptions['filter']
}

/** The options of a route that was declared before the plugin loaded cannot be read, and may say `compress: false`. */
function tooEarly(): false {
  const advice = 'Write "await app.register(compress)" before the routes.'
  warnOnce('WIREPRESS_ROUTE_TOO_EARLY', '', `Routes declared before wirepress has loaded are not encoded. ${advice}`)
  return false
}

async function plugin(app: FastifyInstance, options: CompressOptions): Promise<void> {
  const usual: Route = { settings: resolveSettings(options), filter: options.filter }
  const routeFor = (given: CompressOptions): Route => ({
    settings: resolveSettings(given, usual.settings),
    filter: given.filter ?? usual.filter,
  })
  const compressor = createCompressor(usual.settings)
  // Over HTTP/2, Fastify writes a large body in slices, which would pass for a stream.
  const slicesBodies = app.initialConfig.http2 === true
  const interceptions = new WeakMap<FastifyReply, Intercepted>()
  const ownRoute = Symbol('wirepress.route')

  app.decorate('compression', compressor.controls)
  app.addHook('onClose', async () => compressor.controls.close())
  app.addHook('onRoute', (route) => {
    const given = route.compress
    if (given !== undefined && given !== false && typeof given !== 'object')
      throw invalid('compress', given, 'an object of options, or false')
    route.config = { ...route.config, [ownRoute]: given ? routeFor(given) : (given ?? usual) }
  })
  app.addHook('onRequest', (request, reply, done) => {
    const route =
      (request.routeOptions.config as { [ownRoute]?: Route | false })[ownRoute] ?? (request.is404 ? usual : tooEarly())
    if (!route) return done()
    const { filter } = route
    const proceed = (exchange: Exchange): void => {
      const instead = replyInstead(exchange)
      const intercepted = intercept(
        reply.raw,
        exchange,
        instead ? ALWAYS : filter && (() => Boolean(filter(request, reply))),
      )
      if (slicesBodies) interceptions.set(reply, intercepted)
      if (instead) sendReply(reply, instead)
      else done()
    }
    const exchange = compressor.begin(requestFacts(request), route.settings)
    if (isPending(exchange)) exchange.then(proceed).catch(done)
    else proceed(exchange)
  })
  if (!slicesBodies) return
  app.addHook('onSend', (_request, reply, payload, done) => {
    if (typeof payload === 'string' || Buffer.isBuffer(payload)) interceptions.get(reply)?.expectWhole()
    done()
  })
}

/** The default filter, to compose with. */
export function filter(_request: FastifyRequest, reply: FastifyReply): boolean {
  return hasCompressibleType(reply.getHeader('content-type'))
}

/**
 * The plugin that encodes responses.
 *
 * @example
 * await app.register(compress, { threshold: '1kb' })
 */
export const compress: FastifyPluginAsync<CompressOptions> & { filter: typeof filter } = Object.assign(
  fastifyPlugin(plugin, { name: 'wirepress', fastify: '5.x' }),
  { filter },
)
