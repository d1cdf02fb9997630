import { precompress } from './plugin.js'

export default precompress
export { precompress, type PluginOptions } from './plugin.js'
