// Starts the exchange for a request and response of Node's. The middleware and `attach` both come through here.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { isPending } from '../../src/base/maybe-promise.js'
import { type NodeRequest, type NodeResponse, requestFacts, sendReply } from '../../src/http/node-messages.js'
import { resolveSettings } from '../../src/options/settings.js'
import { type Controls, createCompressor } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { ALWAYS } from '../../src/response/node/filter.js'
import { intercept } from '../../src/response/node/intercept.js'
import { type CompressionOptions, fromCompression } from '../compat/compression.js'

export interface ExchangeOptions extends CompressionOptions {
  /**
   * Decides whether a response is compressed, in the place of the test of its media type.
   * @default undefined
   */
  filter?(req: IncomingMessage, res: ServerResponse): boolean
}

export interface Exchanges {
  /** Calls `next` once the response is intercepted, unless wirepress answers the request itself. */
  start(req: NodeRequest, res: NodeResponse, next: (exchange: Exchange) => void, fail: (error: unknown) => void): void
  readonly controls: Controls
}

export function createExchanges(options: ExchangeOptions): Exchanges {
  const { options: core, assumedEncoding } = fromCompression(options)
  const compressor = createCompressor(resolveSettings(core))
  const { filter } = options
  const assumeEncoding = (header: string | undefined): string => header ?? assumedEncoding

  function proceed(exchange: Exchange, req: NodeRequest, res: NodeResponse, next: (exchange: Exchange) => void): void {
    const reply = res.headersSent ? undefined : exchange.ownReply
    const ask = filter ? () => Boolean(filter(req as IncomingMessage, res as ServerResponse)) : undefined
    intercept(res, exchange, reply ? ALWAYS : ask)
    if (reply) sendReply(res, reply)
    else next(exchange)
  }

  return {
    controls: compressor.controls,
    start(req, res, next, fail) {
      const request = requestFacts(req, res)
      if (assumedEncoding !== 'identity') request.assumeEncoding = assumeEncoding
      const exchange = compressor.begin(request)
      if (isPending(exchange)) exchange.then((ready) => proceed(ready, req, res, next)).catch(fail)
      else proceed(exchange, req, res, next)
    },
  }
}
