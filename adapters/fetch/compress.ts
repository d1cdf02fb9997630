import type { CoreOptions } from '../../src/options/compress-options.js'
import { resolveSettings } from '../../src/options/settings.js'
import { type Controls, createCompressor } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { hasCompressibleType } from '../../src/response/media-type.js'
import { replyInstead } from '../../src/response/reply.js'
import { encodeResponse, requestFacts, responseFrom, withBareConditions } from '../../src/response/web/encode.js'

export interface CompressOptions extends CoreOptions {
  /** Replaces the media-type test. */
  filter?: ((request: Request, response: Response) => boolean) | undefined
}

export interface Encode extends Controls {
  (request: Request, response: Response): Promise<Response>
  /** Wraps a whole handler, which then sees bare entity tags, and does not run for a 406 or a dictionary file. */
  wrap<Rest extends unknown[]>(
    handler: (request: Request, ...rest: Rest) => Response | Promise<Response>,
  ): (request: Request, ...rest: Rest) => Promise<Response>
}

/**
 * Encodes responses for Hono and any other server that is built on `Request` and `Response`.
 *
 * @example
 * const encode = compress()
 * serve({ fetch: encode.wrap(app.fetch) })
 */
export function compress(options: CompressOptions = {}): Encode {
  const compressor = createCompressor(resolveSettings(options))
  const { filter } = options

  function finish(exchange: Exchange, request: Request, response: Response): Promise<Response> {
    return encodeResponse(exchange, request, response, filter && Boolean(filter(request, response)))
  }

  function ownAnswer(exchange: Exchange, request: Request): Promise<Response> | undefined {
    const reply = replyInstead(exchange)
    return reply && encodeResponse(exchange, request, responseFrom(reply), true)
  }

  async function encode(request: Request, response: Response): Promise<Response> {
    const exchange = await compressor.begin(requestFacts(request))
    const own = ownAnswer(exchange, request)
    if (own) response.body?.cancel().catch(() => {})
    return own ?? finish(exchange, request, response)
  }

  const wrap: Encode['wrap'] =
    (handler) =>
    async (request, ...rest) => {
      const exchange = await compressor.begin(requestFacts(request))
      return (
        ownAnswer(exchange, request) ??
        finish(exchange, request, await handler(withBareConditions(request, exchange.request), ...rest))
      )
    }
  return Object.assign(encode, compressor.controls, { wrap })
}

/** The default filter, to compose with. */
compress.filter = (_request: Request, response: Response): boolean =>
  hasCompressibleType(response.headers.get('content-type') ?? '')
