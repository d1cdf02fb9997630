import { requestFacts, responseFrom, signalOf, whenRead } from '../../src/http/fetch-messages.js'
import { LateHeaders } from '../../src/http/late-headers.js'
import { hasCompressibleType } from '../../src/http/media-type.js'
import { isObserved, Tally } from '../../src/http/tally.js'
import type { CoreOptions } from '../../src/options/compress-options.js'
import { resolveSettings } from '../../src/options/settings.js'
import { keepFromAttached } from '../../src/response/attached/own-compression.js'
import { createCompressor } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { encodeResponse, withBareConditions } from '../../src/response/web/encode.js'
import { isOnCloudflare, leaveToPlatform } from '../cloudflare/platform.js'
import type { Encode } from './encode.js'
import { type HonoContext, watchForReplacement } from './hono-context.js'

export type { Encode, HonoContext }

export interface CompressOptions extends CoreOptions {
  /**
   * Replaces the media-type test.
   * @default compress.filter
   */
  filter?: ((request: Request, response: Response) => boolean) | undefined
}

type Handler = (request: Request, ...rest: unknown[]) => Response | undefined | Promise<Response | undefined>

/** Where Hono's server for Node, and srvx, keep Node's own response. `env` is a handler's second argument. */
function nodeResponseOf(request: Request, env: unknown): unknown {
  const { runtime } = request as { runtime?: { node?: { res?: unknown } } }
  return (env as { outgoing?: unknown } | undefined)?.outgoing ?? runtime?.node?.res
}

/**
 * Encodes responses for Hono and any other server that is built on `Request` and `Response`.
 *
 * @example
 * const encode = compress()
 * serve({ fetch: encode.wrap(app.fetch) })
 */
export function compress(given: CompressOptions | null = {}): Encode {
  if (isOnCloudflare()) return leaveToPlatform()
  const options = given ?? {}
  const compressor = createCompressor(resolveSettings(options))
  const { filter } = options

  function ownAnswer(exchange: Exchange, request: Request): Promise<Response> | undefined {
    const reply = exchange.ownReply
    return reply && encodeResponse(exchange, request, responseFrom(reply), () => true)
  }

  async function encode(request: Request, response: Response): Promise<Response> {
    if (!response) return response
    const exchange = compressor.begin(requestFacts(request))
    await exchange.ready
    // A response from `serveStatic` has its event already.
    if (isObserved() && !Tally.of(response)) exchange.tally = new Tally(exchange.terms.request)
    const own = ownAnswer(exchange, request)
    if (own) response.body?.cancel().catch(() => {})
    if (exchange.mayCapture) exchange.lateHeaders = new LateHeaders()
    const sent = await (own ?? encodeResponse(exchange, request, response, filter))
    if (exchange.capture) exchange.lateHeaders?.set(sent.headers)
    return sent
  }

  async function around(given: Request, handle: Handler, context?: HonoContext): Promise<Response | undefined> {
    signalOf(given) // A server that makes the signal on first use would miss a client that leaves before then.
    const exchange = compressor.begin(requestFacts(given))
    await exchange.ready
    if (isObserved()) exchange.tally = new Tally(exchange.terms.request)
    const own = ownAnswer(exchange, given)
    if (own) return own
    if (context && exchange.mayCapture) exchange.lateHeaders = new LateHeaders(context)
    const request = withBareConditions(given, exchange.terms.request)
    exchange.tally?.fileUnder(request)
    const response = await handle(request)
    if (!response) return response
    const sent = await encodeResponse(exchange, request, response, filter, true)
    const { capture, lateHeaders } = exchange
    // The server reads the body when all of Hono's middleware has run.
    return context && capture ? whenRead(sent, () => lateHeaders?.set(context.res.headers)) : sent
  }

  function wrap(handler: Handler): (request: Request, ...rest: unknown[]) => Promise<Response | undefined> {
    return (request, ...rest) => {
      keepFromAttached(nodeResponseOf(request, rest[0]))
      return around(request, (bare) => handler(bare, ...rest))
    }
  }

  async function hono(context: HonoContext, next: () => Promise<void>): Promise<void> {
    keepFromAttached(nodeResponseOf(context.req.raw, Reflect.get(context, 'env')))
    let handlersResponse: Response | undefined
    const runHandler: Handler = async (bare) => {
      context.req.raw = bare
      await next()
      handlersResponse = context.res
      return handlersResponse
    }
    const sent = (await around(context.req.raw, runHandler, context))!
    if (sent === handlersResponse) return
    // Hono rebuilds a response that replaces another, to copy the headers. Ours has them, and may not survive that.
    if (handlersResponse) Reflect.set(context, 'res', undefined)
    context.res = sent
    if (sent.headers.has('content-encoding')) watchForReplacement(context)
  }
  return Object.assign(encode, compressor.controls, { wrap: wrap as Encode['wrap'], hono })
}

/** The default filter, to compose with. */
compress.filter = (_request: Request, response: Response): boolean =>
  hasCompressibleType(response.headers.get('content-type') ?? '')
