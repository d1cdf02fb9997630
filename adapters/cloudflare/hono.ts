// `wirepress/hono` in a Cloudflare Worker. It needs none of Node's modules.
import type { CompressMiddleware } from '../hono/compress.js'
import { COMPRESSIBLE_CONTENT_TYPE_REGEX } from '../hono/content-types.js'
import { leaveToPlatform } from './platform.js'

export function compress(): CompressMiddleware {
  const { hono, stats, close, forget } = leaveToPlatform()
  return Object.assign(hono, { stats, close, forget })
}

export default Object.assign(compress, { compress, COMPRESSIBLE_CONTENT_TYPE_REGEX, default: compress })
export { COMPRESSIBLE_CONTENT_TYPE_REGEX }
