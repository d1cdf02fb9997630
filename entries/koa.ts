import api = require('../adapters/koa/index.js')

/**
 * Middleware that encodes responses, for Koa 2 and later.
 *
 * @example
 * app.use(compress({ threshold: '1kb' }))
 */
const entry: typeof api.default & typeof api = Object.assign(api.default, api)

declare namespace entry {
  export type CompressMiddleware = api.CompressMiddleware
  export type CompressOptions = api.CompressOptions
  export type StaticOptions = api.StaticOptions
  export type DecompressOptions = api.DecompressOptions
  export type BrotliOptionsFunction = api.BrotliOptionsFunction
  export type EncodingOptions = api.EncodingOptions
  export type ThresholdFunction = api.ThresholdFunction
  export type ZlibOptionsFunction = api.ZlibOptionsFunction
  export type ZstdOptionsFunction = api.ZstdOptionsFunction
  export type StaticControls = api.StaticControls
}

export = entry
