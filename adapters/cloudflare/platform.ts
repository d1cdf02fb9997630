// Cloudflare compresses every response on its way out, and encodes a body by its Content-Encoding unless the Response
// says otherwise, which any middleware that copies it forgets. So there, responses are left as they are.
import type { Stats } from '../../src/response/stats.js'
import type { Encode } from '../fetch/encode.js'

export function isOnCloudflare(): boolean {
  return (globalThis as { navigator?: { userAgent?: string } }).navigator?.userAgent === 'Cloudflare-Workers'
}

function emptyStats(): Stats {
  return {
    codings: {},
    skipped: {},
    effort: { current: 'fastest', responses: {} },
    encoders: { live: 0, idle: 0, memory: 0 },
    cache: { entries: 0, bytes: 0, bytesInUse: 0, hits: 0, upgrades: 0 },
    learning: [],
  }
}

function wrap(handler: (...args: unknown[]) => unknown): (...args: unknown[]) => Promise<unknown> {
  return async (...args) => handler(...args)
}

export function leaveToPlatform(): Encode {
  const encode = async (_request: Request, response: Response): Promise<Response> => response
  const hono: Encode['hono'] = (_context, next) => next()
  return Object.assign(encode, { wrap: wrap as Encode['wrap'], hono, stats: emptyStats, close() {}, async forget() {} })
}
