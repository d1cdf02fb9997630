import api = require('../adapters/hono/index.js')

/**
 * Middleware that encodes responses, in the place of `hono/compress`.
 *
 * @example
 * app.use(compress())
 */
const entry: typeof api.default & typeof api = Object.assign(api.default, api)

declare namespace entry {
  export type CompressMiddleware = api.CompressMiddleware
  export type CompressOptions = api.CompressOptions
}

export = entry
