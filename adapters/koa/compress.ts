import type { Context, Middleware, Next } from 'koa'
import { isPending } from '../../src/eventually.js'
import type { CoreOptions } from '../../src/options/compress-options.js'
import { resolveSettings } from '../../src/options/settings.js'
import { type Controls, createCompressor } from '../../src/response/compressor.js'
import { hasCompressibleType } from '../../src/response/media-type.js'
import { ALWAYS, intercept } from '../../src/response/node/intercept.js'
import { replyInstead } from '../../src/response/reply.js'
import { breakOnFailure, requestFacts, sendReply } from './context.js'

export interface CompressOptions extends CoreOptions {
  /** Replaces the media-type test. */
  filter?: ((mediaType: string, ctx: Context) => boolean | undefined) | undefined
}

/**
 * Middleware that encodes responses, for Koa 2 and 3.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
export function compress(options: CompressOptions = {}): Middleware & Controls {
  const compressor = createCompressor(resolveSettings(options))
  const { filter } = options

  async function wirepress(ctx: Context, next: Next): Promise<void> {
    const begun = compressor.begin(requestFacts(ctx))
    const exchange = isPending(begun) ? await begun : begun
    const reply = replyInstead(exchange)
    intercept(ctx.res, exchange, reply ? ALWAYS : filter && (() => Boolean(filter(ctx.type, ctx))))
    if (reply) return sendReply(ctx, reply)
    await next()
    breakOnFailure(ctx)
  }
  return Object.assign(wirepress, compressor.controls)
}

/** The default filter, to compose with. */
compress.filter = (mediaType: string, _ctx?: Context): boolean => hasCompressibleType(mediaType)
