import type { Middleware } from 'koa'
import { type DecompressOptions, resolveDecodeSettings } from '../../src/options/decompress-options.js'
import { decodeRequest } from '../../src/request/decode-request.js'

/**
 * Middleware that decodes request bodies for whichever parser comes next.
 *
 * @example
 * app.use(decompress({ limit: '10mb' })).use(bodyParser())
 */
export function decompress(options: DecompressOptions | null = {}): Middleware {
  const settings = resolveDecodeSettings(options ?? {})
  return function wirepressDecompress(ctx, next) {
    return new Promise((resolve, reject) => {
      decodeRequest(ctx.req, { settings, response: ctx.res, onUnheard: reject })
      next().then(resolve, reject)
    })
  }
}
