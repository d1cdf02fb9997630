import api = require('../adapters/express/index.js')

/**
 * Middleware that encodes responses. It also serves Connect, NestJS, `node:http` and `node:http2`.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
const entry: typeof api.default & typeof api = Object.assign(api.default, api)

declare namespace entry {
  export type CompressionFilter = api.CompressionFilter
  export type CompressOptions = api.CompressOptions
  export type CompressionOptions = api.CompressionOptions
  export type StaticOptions = api.StaticOptions
  export type Compression = api.Compression
  export type ExpressStaticGzipOptions = api.ExpressStaticGzipOptions
  export type DecompressOptions = api.DecompressOptions
  export type Middleware = api.Middleware
  export type Controls = api.Controls
  export type StaticControls = api.StaticControls
}

export = entry
