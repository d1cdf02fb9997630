import { compress } from './compress.js'

export default compress
export { compress, COMPRESSIBLE_CONTENT_TYPE_REGEX, type CompressMiddleware, type CompressOptions } from './compress.js'
