import type { IncomingMessage, ServerResponse } from 'node:http'
import { isPending } from '../../src/eventually.js'
import { checkObject } from '../../src/options/check.js'
import { resolveSettings } from '../../src/options/settings.js'
import { type Controls, createCompressor } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { hasCompressibleType } from '../../src/response/media-type.js'
import { ALWAYS } from '../../src/response/node/filter.js'
import { intercept } from '../../src/response/node/intercept.js'
import { type NodeRequest, type NodeResponse, requestFacts, sendReply } from '../../src/response/node/messages.js'
import { replyInstead } from '../../src/response/reply.js'
import { type CompressionOptions, fromCompression } from '../compat/compression.js'

declare global {
  namespace Express {
    interface Response {
      /** Sends what has been written so far, at once. */
      flush(): void
    }
  }
}

export type Next = (error?: unknown) => void
export type Middleware = (req: NodeRequest, res: NodeResponse, next: Next) => void

export interface CompressOptions extends CompressionOptions {
  /** Replaces the media-type test. Declared as a method, so that it may take Express's own types. */
  filter?(req: IncomingMessage, res: ServerResponse): boolean
}

/**
 * Middleware that encodes responses. It also serves Connect, NestJS, `node:http` and `node:http2`.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
export function compress(options: CompressOptions = {}): Middleware & Controls {
  checkObject('options', options)
  const { options: core, assumedEncoding } = fromCompression(options)
  const compressor = createCompressor(resolveSettings(core))
  const { filter } = options

  function proceed(exchange: Exchange, req: NodeRequest, res: NodeResponse, next: Next): void {
    const reply = replyInstead(exchange)
    intercept(
      res,
      exchange,
      reply ? ALWAYS : filter && (() => Boolean(filter(req as IncomingMessage, res as ServerResponse))),
    )
    if (reply) sendReply(res, reply)
    else next()
  }

  const wirepress: Middleware = (req, res, next) => {
    const request = requestFacts(req)
    if (req.headers['accept-encoding'] === undefined) request.assumedEncoding = assumedEncoding
    const exchange = compressor.begin(request)
    if (isPending(exchange)) exchange.then((ready) => proceed(ready, req, res, next)).catch(next)
    else proceed(exchange, req, res, next)
  }
  return Object.assign(wirepress, compressor.controls)
}

/** The default filter, to compose with. */
compress.filter = (_req: NodeRequest, res: NodeResponse): boolean => hasCompressibleType(res.getHeader('content-type'))
