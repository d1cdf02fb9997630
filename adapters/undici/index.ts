import { encoding } from './encoding.js'

export default encoding
export { encoding } from './encoding.js'
export type { EncodingOptions } from '../../src/client/options.js'
