import api = require('../adapters/undici/index.js')

/**
 * An interceptor for undici 6.7 and later, which decodes replies and uses shared dictionaries.
 *
 * @example
 * const dispatcher = new Agent().compose(encoding({ limit: '16mb' }))
 */
const entry: typeof api.default & typeof api = Object.assign(api.default, api)

declare namespace entry {
  export type EncodingOptions = api.EncodingOptions
}

export = entry
