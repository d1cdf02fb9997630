import type { Context, Middleware, Next } from 'koa'

import { isPending } from '../../src/base/eventually.js'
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
import { fromKoaCompress, type KoaCompressOptions } from '../compat/koa-compress.js'
import { breakOnFailure, requestFacts, sendReply } from './context.js'

export interface CompressOptions extends KoaCompressOptions {
  /** Replaces the media-type test. */
  filter?: ((mediaType: string, ctx: Context) => boolean | undefined) | undefined
}

export interface CompressMiddleware extends Middleware, Controls {
  /** The codings on offer, in the order that breaks ties. */
  readonly preferredEncodings: string[]
}

function forcedOn(ctx: Context): boolean | undefined {
  const forced: unknown = ctx['compress']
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
 * Middleware that encodes responses, for Koa 2 and 3.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
export function compress(given: CompressOptions | null = {}): CompressMiddleware {
  const options = given ?? {}

  const { options: core, assumedEncoding, changesFor } = fromKoaCompress(options)
  const settings = resolveSettings(core)
  const settingsWith = memoize((changes) => resolveSettings(JSON.parse(changes) as CoreOptions, settings))
  const compressor = createCompressor(settings)
  const { filter } = options

  function applyChanges(ctx: Context, exchange: Exchange): void {
    if (cacheDirectives(ctx.res.getHeader('cache-control')).has('no-transform')) return
    const changes = changesFor(ctx)
    if (changes) exchange.terms.settings = settingsWith(JSON.stringify(changes))
  }

  async function wirepress(ctx: Context, next: Next): Promise<void> {
    const request = requestFacts(ctx)
    request.assumeEncoding = assumedEncoding
    const begun = compressor.begin(request)
    const exchange = isPending(begun) ? await begun : begun
    const reply = ctx.headerSent ? undefined : exchange.ownReply
    // A handler that writes to `ctx.res` itself sends its head before it returns, and the filter is asked then.
    let askFilter = (): boolean | undefined => filter && Boolean(filter(ctx.type, ctx))
    intercept(ctx.res, exchange, reply ? ALWAYS : () => forcedOn(ctx) ?? askFilter())
    if (reply) return sendReply(ctx, reply)
    try {
      await next()
    } catch (error) {
      askFilter = () => filter && false
      throw error
    }
    if (!ctx.headerSent && ctx.respond !== false) {
      const isCandidate = reachesFilter(ctx)
      const ask = askFilter
      // If the filter throws, Koa's error reply must not run into it again.
      askFilter = () => (filter && ctx.method !== 'HEAD' && ctx.status !== 304 ? false : undefined)
      if (isCandidate) {
        const verdict = forcedOn(ctx) ?? ask()
        askFilter = () => verdict
        if (verdict ?? settings.isCompressible(ctx.type)) applyChanges(ctx, exchange)
      }
    }
    breakOnFailure(ctx)
  }
  return Object.assign(wirepress, compressor.controls, { preferredEncodings: [...settings.offers.keys(), 'identity'] })
}

/** The default filter, to compose with. */
compress.filter = (mediaType: string, _ctx?: Context): boolean => hasCompressibleType(mediaType)
