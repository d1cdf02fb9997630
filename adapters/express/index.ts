import { compress } from './compress.js'

export default compress
export { compress, type CompressionFilter, type CompressOptions } from './compress.js'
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
