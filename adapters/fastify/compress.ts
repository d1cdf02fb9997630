import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest, onSendHookHandler } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { warnOnce } from '../../src/base/errors.js'
import { isOlder, requireVersion } from '../../src/base/versions.js'
import { hasCompressibleType } from '../../src/http/media-type.js'
import { isObserved, tallyOn } from '../../src/http/tally.js'
import { keepFromAttached } from '../../src/response/attached/own-compression.js'
import { type Controls, createCompressor } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { ALWAYS, type Filter, NEVER } from '../../src/response/node/filter.js'
import { intercept, type Intercepted } from '../../src/response/node/intercept.js'
import { waitFor } from '../../src/response/node/waiting.js'
import type { RouteCompressOptions, RouteDecompressOptions } from '../compat/fastify-compress.js'
import { addDecoding } from './decoding.js'
import { payloadFor, sendable } from './payloads.js'
import { requestFacts, sendReply } from './reply.js'
import { type CompressOptions, resolveRoutes, type ResponseRoute, type Route } from './routes.js'

declare module 'fastify' {
  interface FastifyInstance {
    compression: Controls
  }
  interface FastifyReply {
    /** Sends `payload` encoded, also where `global: false` has turned encoding off. */
    compress(payload: unknown): FastifyReply
  }
  interface RouteShorthandOptions {
    compress?: RouteCompressOptions | false
    decompress?: RouteDecompressOptions | false
  }
}

const ROUTE = Symbol('wirepress.route')
const INTERCEPTED = Symbol('wirepress.intercepted')

type MarkedReply = FastifyReply & { [INTERCEPTED]?: Intercepted }

function routeOf(request: FastifyRequest): Route | undefined {
  return (request.routeOptions.config as { [ROUTE]?: Route })[ROUTE]
}

/** The options of a route that was declared before the plugin loaded cannot be read, and may say `compress: false`. */
function tooEarly(): undefined {
  const advice = 'Write "await app.register(compress)" before the routes.'
  warnOnce('WIREPRESS_ROUTE_TOO_EARLY', '', `Routes declared before wirepress has loaded are not encoded. ${advice}`)
}

function filterFor({ filter: own }: ResponseRoute, request: FastifyRequest, reply: FastifyReply): Filter | undefined {
  return own && (() => Boolean(own(request, reply)))
}

function compressReply(this: MarkedReply, payload: unknown): FastifyReply {
  const route = routeOf(this.request)?.response
  const untyped: Filter = () => (this.hasHeader('content-type') ? undefined : true)
  if (route) this[INTERCEPTED]?.useFilter(filterFor(route, this.request, this) ?? untyped)
  return this.send(sendable(payload))
}

function onSendFor(route: ResponseRoute): onSendHookHandler {
  return (request, reply: MarkedReply, given, done) => {
    const intercepted = reply[INTERCEPTED]
    const payload = intercepted?.isOff ? given : payloadFor(route, request, reply, given)
    if (typeof payload === 'string' || Buffer.isBuffer(payload)) intercepted?.expectWhole()
    done(null, payload)
  }
}

async function plugin(app: FastifyInstance, options: CompressOptions): Promise<void> {
  requireVersion('Fastify', app.version, '4.23.0')
  const { settings, routeFor } = resolveRoutes(options ?? {})
  const compressor = createCompressor(settings)
  const notFound: Route = { ...routeFor({}), request: false }
  // Over HTTP/2, and in earlier releases always, Fastify gives a whole body to write(), where it would pass for a stream.
  const writesWholeBodies = app.initialConfig.http2 || isOlder(app.version, '5.12.10')

  // Other plugins name the package that this one replaces among their dependencies.
  app.register(fastifyPlugin(async () => {}, { name: '@fastify/compress' }))
  app.decorate('compression', compressor.controls)
  if (!app.hasReplyDecorator('compress'))
    app.decorateReply(INTERCEPTED, undefined).decorateReply('compress', compressReply)
  app.addHook('onClose', async () => compressor.controls.close())
  app.addHook('onRoute', (declared) => {
    const route = routeFor(declared)
    declared.config = { ...declared.config, [ROUTE]: route }
    const { response } = route
    if (declared.onSend === null) delete declared.onSend // `@fastify/compress` overwrites it, and Fastify refuses it.
    addDecoding(declared, route.request)
    if (response && (writesWholeBodies || response.inflateIfDeflated || response.onUnsupportedEncoding)) {
      declared.onSend = [declared.onSend ?? [], onSendFor(response)].flat() as onSendHookHandler[]
    }
  })
  app.addHook('onRequest', (request, reply: MarkedReply, done) => {
    const route = routeOf(request) ?? (request.is404 ? notFound : tooEarly())
    // With the plugin registered at two levels, the outer hook has already acted on the inner options.
    const response = route?.response
    if (route && !response) keepFromAttached(reply.raw)
    if (!response && isObserved()) tallyOn(reply.raw, requestFacts(request, reply)).skip('filtered')
    if (!response || reply[INTERCEPTED]) return done()
    const proceed = (exchange: Exchange): void => {
      const instead = exchange.ownReply
      reply[INTERCEPTED] = intercept(
        reply.raw,
        exchange,
        instead ? ALWAYS : response.isAutomatic ? filterFor(response, request, reply) : NEVER,
      )
      if (instead) sendReply(reply, instead)
      else done()
    }
    const exchange = compressor.begin(requestFacts(request, reply), response.settings)
    if (exchange.ready) waitFor(exchange.ready, reply.raw, () => proceed(exchange))
    else proceed(exchange)
  })
}

/**
 * The default filter, to compose with.
 *
 * @example
 * await app.register(compress, { filter: (request, reply) => request.url !== '/raw' && filter(request, reply) })
 */
export function filter(_request: FastifyRequest, reply: FastifyReply): boolean {
  return hasCompressibleType(reply.getHeader('content-type'))
}

/**
 * The plugin that encodes responses and decodes request bodies.
 *
 * @example
 * await app.register(compress, { threshold: '1kb', decompress: { limit: '10mb' } })
 */
export const compress: FastifyPluginAsync<CompressOptions> & { filter: typeof filter } = Object.assign(
  fastifyPlugin(plugin, { name: 'wirepress' }),
  { filter },
)
