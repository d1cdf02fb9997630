import type { IncomingMessage, ServerResponse } from 'node:http'
/** @ts-ignore Without Express's types, as under `node:http`, a filter's arguments are left untyped. */
import type { Request, Response } from 'express'

import { hasCompressibleType } from '../../src/http/media-type.js'
import { type NodeRequest, type NodeResponse, sendReply } from '../../src/http/node-messages.js'
import type { Controls } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { ALWAYS } from '../../src/response/node/filter.js'
import { intercept } from '../../src/response/node/intercept.js'
import { waitFor } from '../../src/response/node/waiting.js'
import type { CompressionOptions } from '../compat/compression.js'
import { createExchanges, type ExchangeOptions } from '../node/exchanges.js'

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

export type CompressionFilter = (req: Request, res: Response) => boolean

/**
 * A filter for Connect, Polka or `node:http`, which may be typed with any subtype of Node's request and response.
 * TypeScript infers no parameter types from two signatures of which one is generic, so a filter with no annotations
 * still gets those of Express.
 */
interface NodeFilter {
  filter(req: IncomingMessage, res: ServerResponse): boolean
  filter<_Unused>(req: IncomingMessage, res: ServerResponse): boolean
}

/** It is declared as a method, so that it may take subtypes of Express's request and response. */
interface ExpressFilter {
  filter(req: Request, res: Response): boolean
}

export interface CompressOptions extends CompressionOptions {
  /**
   * Decides whether a response is compressed, in the place of the test of its media type.
   * @default compress.filter
   */
  filter?: ExpressFilter['filter'] | NodeFilter['filter'] | undefined
}

/**
 * Middleware that encodes responses. It also serves Connect, NestJS, `node:http` and `node:http2`.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
export function compress(given: CompressOptions | null = {}): Middleware & Controls {
  const { begin, filterFor, controls } = createExchanges((given || {}) as ExchangeOptions)

  function proceed(exchange: Exchange, req: NodeRequest, res: NodeResponse, next: Next): void {
    const reply = res.headersSent ? undefined : exchange.ownReply
    intercept(res, exchange, reply ? ALWAYS : filterFor(req, res))
    if (reply) sendReply(res, reply)
    else next()
  }

  function wirepress(req: NodeRequest, res: NodeResponse, next: Next): void {
    const exchange = begin(req, res)
    if (exchange.ready) waitFor(exchange.ready, res, () => proceed(exchange, req, res, next))
    else proceed(exchange, req, res, next)
  }

  return Object.assign(wirepress, controls)
}

/** The default filter, to compose with. */
compress.filter = (_req: NodeRequest, res: NodeResponse): boolean => hasCompressibleType(res.getHeader('content-type'))
