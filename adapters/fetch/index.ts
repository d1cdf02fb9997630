import { compress } from './compress.js'

export default compress
export { compress, type CompressOptions, type Encode } from './compress.js'
export const { filter } = compress
export { type ServeFiles, serveStatic, type ServeStaticOptions } from './static.js'
