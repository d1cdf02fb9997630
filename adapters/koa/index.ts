import { compress } from './compress.js'

export default compress
export { compress, type CompressMiddleware, type CompressOptions } from './compress.js'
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
