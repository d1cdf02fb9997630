import type { ServerResponse } from 'node:http'
import type { Context, Middleware, Next, Request } from 'koa'

import { memoize } from '../../src/base/memoize.js'
import { cacheDirectives } from '../../src/http/cache-control.js'
import { isEncoded, statusAllowsBody } from '../../src/http/facts.js'
import { hasCompressibleType } from '../../src/http/media-type.js'
import type { CoreOptions } from '../../src/options/compress-options.js'
import { resolveSettings } from '../../src/options/settings.js'
import { type Controls, createCompressor } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { ALWAYS } from '../../src/response/node/filter.js'
import { intercept } from '../../src/response/node/intercept.js'
import { waitFor } from '../../src/response/node/waiting.js'
import { fromKoaCompress, type KoaCompressOptions, type ResponseOptions } from '../compat/koa-compress.js'
import { breakOnFailure, requestFacts, sendReply } from './context.js'

/** Before Koa 4, whose types also know HTTP/2, a context takes any property, and this must not make one stricter. */
type WithCompress = Request['res'] extends ServerResponse
  ? object
  : { compress?: boolean | ResponseOptions | undefined }

declare module 'koa' {
  interface DefaultContext extends WithCompress {}
}

export interface CompressOptions extends KoaCompressOptions {
  /**
   * Replaces the media-type test.
   * @default compress.filter
   */
  filter?: ((mediaType: string, ctx: Context) => boolean | undefined) | undefined
}

export interface CompressMiddleware extends Middleware, Controls {
  /** The codings on offer, in the order that breaks ties. */
  readonly preferredEncodings: string[]
}

function forcedOn(ctx: Context): boolean | undefined {
  const forced: unknown = ctx.compress
  return typeof forced === 'boolean' ? forced : undefined
}

/** Whether `koa-compress` would go as far as its filter for this response. */
function reachesFilter(ctx: Context): boolean {
  const { status, method, res } = ctx
  const headers = res.getHeaders()
  const isWholeBody = statusAllowsBody(status) && status !== 206 && headers['content-range'] === undefined
  return Boolean(ctx.body) && ctx.writable && method !== 'HEAD' && isWholeBody && !isEncoded({ headers })
}

/**
 * Middleware that encodes responses, for Koa 2 and later.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
export function compress(given: CompressOptions | null = {}): CompressMiddleware {
  const options = given ?? {}

  const { options: core, assumedEncoding, hasChanges, changesFor } = fromKoaCompress(options)
  const settings = resolveSettings(core)
  const settingsWith = memoize((changes) => resolveSettings(JSON.parse(changes) as CoreOptions, settings))
  const compressor = createCompressor(settings)
  const { filter } = options

  /** The user's filter is asked at most once, so that if it throws, Koa's error reply does not run into it again. */
  function askerFor(ctx: Context): () => boolean | undefined {
    let verdict: boolean | undefined
    return () => {
      if (!filter || verdict !== undefined) return verdict
      verdict = false
      verdict = Boolean(filter(ctx.type, ctx))
      return verdict
    }
  }

  function applyChanges(ctx: Context, exchange: Exchange, ask: () => boolean | undefined): void {
    if (!hasChanges(ctx) || !(forcedOn(ctx) ?? ask() ?? settings.isCompressible(ctx.type))) return
    if (cacheDirectives(ctx.res.getHeader('cache-control')).has('no-transform')) return
    exchange.terms.settings = settingsWith(JSON.stringify(changesFor(ctx)))
  }

  async function proceed(exchange: Exchange, ctx: Context, next: Next): Promise<void> {
    const reply = ctx.headerSent ? undefined : exchange.ownReply
    let ask = askerFor(ctx)
    // Where the filter may not be asked, nothing is encoded against its will. With no body, only Vary is at stake.
    const withoutAsking = (): false | undefined =>
      filter && ctx.method !== 'HEAD' && ctx.status !== 304 ? false : undefined
    intercept(ctx.res, exchange, reply ? ALWAYS : () => forcedOn(ctx) ?? ask())
    if (reply) return sendReply(ctx, reply)
    try {
      await next()
    } catch (error) {
      ask = withoutAsking
      throw error
    }
    const hasUserRules = (filter !== undefined || hasChanges(ctx)) && !ctx.headerSent
    if (hasUserRules && ctx.respond !== false && !reachesFilter(ctx)) ask = withoutAsking
    else if (hasUserRules) applyChanges(ctx, exchange, ask)
    breakOnFailure(ctx)
  }

  function wirepress(ctx: Context, next: Next): Promise<void> {
    const request = requestFacts(ctx)
    request.assumeEncoding = assumedEncoding
    const exchange = compressor.begin(request)
    const { ready } = exchange
    if (!ready) return proceed(exchange, ctx, next)
    return new Promise((resolve) => waitFor(ready, ctx.res, () => resolve(proceed(exchange, ctx, next))))
  }
  return Object.assign(wirepress, compressor.controls, { preferredEncodings: [...settings.offers.keys(), 'identity'] })
}

/** The default filter, to compose with. */
compress.filter = (mediaType: string, _ctx?: Context): boolean => hasCompressibleType(mediaType)
