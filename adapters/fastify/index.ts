import { compress } from './compress.js'
import type * as Own from './index.js'

export { compress as fastifyCompress, filter } from './compress.js'
export { serveStatic, type ServeStaticOptions } from './static.js'
export type { RouteCompressOptions, RouteDecompressOptions } from '../compat/fastify-compress.js'
export type {
  CompressOptions,
  CompressOptions as FastifyCompressOptions,
  RouteOptions as FastifyCompressRouteOptions,
} from './routes.js'
export type { RouteOptions } from 'fastify'

/**
 * The plugin that encodes responses and decodes request bodies.
 *
 * @example
 * await app.register(compress, { threshold: '1kb', decompress: { limit: '10mb' } })
 */
const entry: typeof compress = compress

/** So that a default import has the types too, as in `compress.ServeStaticOptions`. */
declare namespace entry {
  export type ServeStaticOptions = Own.ServeStaticOptions
  export type RouteCompressOptions = Own.RouteCompressOptions
  export type RouteDecompressOptions = Own.RouteDecompressOptions
  export type CompressOptions = Own.CompressOptions
  export type FastifyCompressOptions = Own.FastifyCompressOptions
  export type FastifyCompressRouteOptions = Own.FastifyCompressRouteOptions
  export type RouteOptions = Own.RouteOptions
}

export { entry as default, entry as compress }
