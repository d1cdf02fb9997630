import { type DecompressOptions, resolveDecodeSettings } from '../../src/options/decompress-options.js'
import { decodeRequest } from '../../src/request/decode-request.js'
import type { Middleware } from './compress.js'

/**
 * Middleware that decodes request bodies for whichever parser comes next.
 *
 * @example
 * app.use(decompress({ limit: '10mb' }), express.json({ limit: '10mb' }))
 */
export function decompress(options: DecompressOptions | null = {}): Middleware {
  const settings = resolveDecodeSettings(options ?? {})
  return function wirepressDecompress(req, res, next) {
    try {
      decodeRequest(req, { settings, response: res, onUnheard: (error) => res.writableEnded || next(error) })
    } catch (error) {
      return next(error)
    }
    next()
  }
}
