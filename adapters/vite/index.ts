import { precompress } from './plugin.js'
import type * as Own from './index.js'

export type { AstroHooks, PluginOptions } from './plugin.js'

/**
 * Compresses the client's files after `vite build`, with deltas against earlier releases.
 *
 * @example
 * export default defineConfig({ plugins: [precompress()] })
 */
const entry: typeof precompress = precompress

/** So that a default import has the types too, as in `precompress.AstroHooks`. */
declare namespace entry {
  export type PluginOptions = Own.PluginOptions
}

export { entry as default, entry as precompress }
