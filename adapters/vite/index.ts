import { precompress } from './plugin.js'

export default precompress
export { type AstroHooks, precompress, type PluginOptions } from './plugin.js'
