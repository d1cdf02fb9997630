import api = require('../adapters/fastify/index.js')

/**
 * The plugin that encodes responses and decodes request bodies.
 *
 * @example
 * await app.register(compress, { threshold: '1kb', decompress: { limit: '10mb' } })
 */
const entry: typeof api.default & typeof api = Object.assign(api.default, api)

declare namespace entry {
  export type ServeStaticOptions = api.ServeStaticOptions
  export type RouteCompressOptions = api.RouteCompressOptions
  export type RouteDecompressOptions = api.RouteDecompressOptions
  export type CompressOptions = api.CompressOptions
  export type FastifyCompressOptions = api.FastifyCompressOptions
  export type FastifyCompressRouteOptions = api.FastifyCompressRouteOptions
  export type RouteOptions = api.RouteOptions
}

export = entry
