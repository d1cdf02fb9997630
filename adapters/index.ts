// The package's root. It can be called as `compression` is, so that an `overrides` line can put it in that one's place.
import { compress, type CompressOptions } from './express/compress.js'

/**
 * Middleware that encodes responses, for Express, Connect and `node:http`. It is the same as `wirepress/express`.
 *
 * @example
 * app.use(compression({ threshold: '1kb' }))
 */
function compression(options?: CompressOptions | null): ReturnType<typeof compress> {
  return compress(options)
}

/**
 * The default filter, to compose with.
 *
 * @example
 * app.use(compression({ filter: (req, res) => !req.headers['x-raw'] && filter(req, res) }))
 */
export const filter: typeof compress.filter = compress.filter
compression.filter = filter

export default compression
export * from '../src/index.js'
export type { CompressionFilter, CompressOptions as CompressionOptions } from './express/compress.js'
export type { Middleware } from './express/compress.js'
export type { Controls } from '../src/response/compressor.js'
