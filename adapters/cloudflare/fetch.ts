// `wirepress/fetch` in a Cloudflare Worker. It needs none of Node's modules.
import type { Encode } from '../fetch/encode.js'
import { COMPRESSIBLE_CONTENT_TYPE_REGEX } from '../hono/content-types.js'
import { leaveToPlatform } from './platform.js'

export const filter = (_request: Request, response: Response): boolean =>
  COMPRESSIBLE_CONTENT_TYPE_REGEX.test(response.headers.get('content-type') ?? '')

export function compress(): Encode {
  return leaveToPlatform()
}

export function serveStatic(): never {
  throw new Error("wirepress's serveStatic reads a folder, and a Cloudflare Worker has none. Use its static assets.")
}

export default Object.assign(compress, { compress, filter, serveStatic, default: compress })
