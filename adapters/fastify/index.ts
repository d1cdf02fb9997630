import { compress } from './compress.js'

export default compress
export { compress, type CompressOptions, filter } from './compress.js'
export { serveStatic, type ServeStaticOptions } from './static.js'
