import type { Context, Middleware, Next } from 'koa'
import { checkObject } from '../../src/base/check.js'
import { isPending } from '../../src/base/eventually.js'
import { memoize } from '../../src/base/memoize.js'
import { hasCompressibleType } from '../../src/http/media-type.js'
import type { CoreOptions } from '../../src/options/compress-options.js'
import { resolveSettings } from '../../src/options/settings.js'
import { type Controls, createCompressor } from '../../src/response/compressor.js'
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

/**
 * Middleware that encodes responses, for Koa 2 and 3.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
export function compress(given: CompressOptions | null = {}): CompressMiddleware {
  const options = given ?? {}
  checkObject('options', options)
  const { options: core, assumedEncoding, changesFor } = fromKoaCompress(options)
  const settings = resolveSettings(core)
  const settingsWith = memoize((changes) => resolveSettings(JSON.parse(changes) as CoreOptions, settings))
  const compressor = createCompressor(settings)
  const { filter } = options

  function verdictOn(ctx: Context): boolean | undefined {
    const forced: unknown = ctx['compress']
    return typeof forced === 'boolean' ? forced : filter && Boolean(filter(ctx.type, ctx))
  }

  async function wirepress(ctx: Context, next: Next): Promise<void> {
    const request = requestFacts(ctx)
    request.assumeEncoding = assumedEncoding
    const begun = compressor.begin(request)
    const exchange = isPending(begun) ? await begun : begun
    const reply = ctx.headerSent ? undefined : exchange.ownReply
    intercept(ctx.res, exchange, reply ? ALWAYS : () => verdictOn(ctx))
    if (reply) return sendReply(ctx, reply)
    await next()
    const changes = ctx.headerSent ? undefined : changesFor(ctx)
    if (changes) exchange.terms.settings = settingsWith(JSON.stringify(changes))
    breakOnFailure(ctx)
  }
  return Object.assign(wirepress, compressor.controls, { preferredEncodings: [...settings.offers.keys(), 'identity'] })
}

/** The default filter, to compose with. */
compress.filter = (mediaType: string, _ctx?: Context): boolean => hasCompressibleType(mediaType)
