import api = require('../adapters/fetch/index.js')

/**
 * Encodes responses for Hono and any other server that is built on `Request` and `Response`.
 *
 * @example
 * serve({ fetch: compress().wrap(app.fetch) })
 */
const entry: typeof api.default & typeof api = Object.assign(api.default, api)

declare namespace entry {
  export type CompressOptions = api.CompressOptions
  export type Encode = api.Encode
  export type ServeFiles = api.ServeFiles
  export type ServeStaticOptions = api.ServeStaticOptions
}

export = entry
