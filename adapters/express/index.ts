import { compress } from './compress.js'

export default compress
export { compress, type CompressionFilter, type CompressOptions } from './compress.js'
export const { filter } = compress
export { serveStatic } from './static.js' // loaded on first use
export type { CompressOptions as CompressionOptions } from './compress.js'
export type {
  StaticGzipOptions as StaticOptions,
  Compression,
  StaticGzipOptions as ExpressStaticGzipOptions,
} from '../compat/express-static-gzip.js'
export { decompress } from './decompress.js' // loaded on first use
export type { DecompressOptions } from '../../src/options/decompress-options.js'
