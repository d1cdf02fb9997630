import api = require('../adapters/vite/index.js')

/**
 * Compresses the client's files after `vite build`, with deltas against earlier releases.
 *
 * @example
 * export default defineConfig({ plugins: [precompress()] })
 */
const entry: typeof api.default & typeof api = Object.assign(api.default, api)

declare namespace entry {
  export type AstroHooks = api.AstroHooks
  export type PluginOptions = api.PluginOptions
}

export = entry
