import { compress } from './compress.js'

export default compress
export { compress, type CompressMiddleware, type CompressOptions } from './compress.js'
export { COMPRESSIBLE_CONTENT_TYPE_REGEX } from './content-types.js'
