import { compress } from './compress.js'
import type * as Own from './index.js'

export type { CompressMiddleware, CompressOptions } from './compress.js'
export const { filter } = compress
export { serveStatic } from './static.js'
export type { StaticOptions } from '../../src/static/serve/options.js'
export { decompress } from './decompress.js'
export type { DecompressOptions } from '../../src/options/decompress-options.js'
export type {
  BrotliOptionsFunction,
  EncodingOptions,
  ThresholdFunction,
  ZlibOptionsFunction,
  ZstdOptionsFunction,
} from '../compat/koa-compress.js'
export type { StaticControls } from '../../src/static/serve/server.js'

/**
 * Middleware that encodes responses, for Koa 2 and later.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
const entry: typeof compress = compress

/** So that a default import has the types too, as in `compress.CompressMiddleware`. */
declare namespace entry {
  export type CompressMiddleware = Own.CompressMiddleware
  export type CompressOptions = Own.CompressOptions
  export type StaticOptions = Own.StaticOptions
  export type DecompressOptions = Own.DecompressOptions
  export type BrotliOptionsFunction = Own.BrotliOptionsFunction
  export type EncodingOptions = Own.EncodingOptions
  export type ThresholdFunction = Own.ThresholdFunction
  export type ZlibOptionsFunction = Own.ZlibOptionsFunction
  export type ZstdOptionsFunction = Own.ZstdOptionsFunction
}

export { entry as default, entry as compress }
