import { compress } from './compress.js'

export default compress
export { compress, compress as fastifyCompress, filter } from './compress.js'
export { serveStatic, type ServeStaticOptions } from './static.js'
export type { RouteCompressOptions, RouteDecompressOptions } from '../compat/fastify-compress.js'
export type {
  CompressOptions,
  CompressOptions as FastifyCompressOptions,
  RouteOptions as FastifyCompressRouteOptions,
} from './routes.js'
export type { RouteOptions } from 'fastify'
