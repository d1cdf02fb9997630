import { compress } from './compress.js'

export default compress
export { compress, type CompressOptions, filter } from './compress.js'
