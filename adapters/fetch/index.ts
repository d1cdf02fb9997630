import { compress } from './compress.js'
import type * as Own from './index.js'

export type { CompressOptions, Encode } from './compress.js'
export const { filter } = compress
export { type ServeFiles, serveStatic, type ServeStaticOptions } from './static.js'

/**
 * Encodes responses for Hono and any other server that is built on `Request` and `Response`.
 *
 * @example
 * serve({ fetch: compress().wrap(app.fetch) })
 */
const entry: typeof compress = compress

/** So that a default import has the types too, as in `compress.CompressOptions`. */
declare namespace entry {
  export type CompressOptions = Own.CompressOptions
  export type Encode = Own.Encode
  export type ServeFiles = Own.ServeFiles
  export type ServeStaticOptions = Own.ServeStaticOptions
}

export { entry as default, entry as compress }
