import { compress } from './compress.js'
import type * as Own from './index.js'

export type { CompressMiddleware, CompressOptions } from './compress.js'
export { COMPRESSIBLE_CONTENT_TYPE_REGEX } from './content-types.js'

/**
 * Middleware that encodes responses, in the place of `hono/compress`.
 *
 * @example
 * app.use(compress())
 */
const entry: typeof compress = compress

/** So that a default import has the types too, as in `compress.CompressMiddleware`. */
declare namespace entry {
  export type CompressMiddleware = Own.CompressMiddleware
  export type CompressOptions = Own.CompressOptions
}

export { entry as default, entry as compress }
