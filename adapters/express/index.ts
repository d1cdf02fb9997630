import { compress } from './compress.js'
import type * as Own from './index.js'

export type { CompressionFilter, CompressOptions } from './compress.js'
/**
 * The default filter, to compose with.
 *
 * @example
 * app.use(compress({ filter: (req, res) => req.url !== '/raw' && filter(req, res) }))
 */
export const filter: typeof compress.filter = compress.filter
export { serveStatic } from './static.js'
export type { CompressOptions as CompressionOptions } from './compress.js'
export type {
  StaticGzipOptions as StaticOptions,
  Compression,
  StaticGzipOptions as ExpressStaticGzipOptions,
} from '../compat/express-static-gzip.js'
export { decompress } from './decompress.js'
export type { DecompressOptions } from '../../src/options/decompress-options.js'
export type { Middleware } from './compress.js'
export type { Controls } from '../../src/response/compressor.js'
export type { StaticControls } from '../../src/static/serve/server.js'

/**
 * Middleware that encodes responses. It also serves Connect, NestJS, `node:http` and `node:http2`.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
const entry: typeof compress = compress

/** So that a default import has the types too, as in `compress.CompressionFilter`. */
declare namespace entry {
  export type CompressionFilter = Own.CompressionFilter
  export type CompressOptions = Own.CompressOptions
  export type CompressionOptions = Own.CompressionOptions
  export type StaticOptions = Own.StaticOptions
  export type Compression = Own.Compression
  export type ExpressStaticGzipOptions = Own.ExpressStaticGzipOptions
  export type DecompressOptions = Own.DecompressOptions
}

export { entry as default, entry as compress }
