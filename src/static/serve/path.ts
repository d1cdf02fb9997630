import { isUtf8 } from 'node:buffer'
import { isDotted } from '../names.js'
import type { StaticSettings } from './options.js'

export type Refusal = 400 | 403 | 404

/** A URL path as a path from the root, with no slash at either end, or the status that refuses it. */
export function readPath(urlPath: string, dotfiles: StaticSettings['dotfiles']): string | Refusal {
  let segments = urlPath.split('/').filter((segment) => segment !== '')
  try {
    // Each segment is decoded by itself, so that an encoded slash cannot become a real one.
    if (urlPath.includes('%')) segments = segments.map(decodeURIComponent)
  } catch {
    return 400
  }
  if (segments.some((segment) => segment.includes('\0'))) return 400
  if (segments.some((segment) => segment.includes('/') || segment.includes('\\'))) return 403
  const resolved: string[] = []
  for (const segment of segments) {
    if (segment === '..' && resolved.pop() === undefined) return 403
    if (segment !== '..' && segment !== '.') resolved.push(segment)
  }
  segments = resolved
  const isOurs = segments.some((segment) => segment.toLowerCase().startsWith('.wirepress'))
  if (segments.some(isDotted) && (dotfiles !== 'allow' || isOurs)) return dotfiles === 'deny' ? 403 : 404
  return segments.join('/')
}

/** Node gives a URL's raw bytes as Latin-1, and a URL that middleware has rewritten may hold any text. */
function percentEncoded(run: string): string {
  const raw = Buffer.from(run, 'latin1')
  const bytes = raw.toString('latin1') === run && isUtf8(raw) ? raw : Buffer.from(run)
  return bytes.toString('hex').toUpperCase().replace(/../g, '%$&')
}

/** Text from a request's URL, made safe for a header. A leading "//" would name another host. */
export function safeUrl(url: string): string {
  return url.replace(/^[/\\]+/, '/').replace(/[^\x21-\x7e]+|["#<>\\`{}]|%(?![0-9a-f]{2})/gi, percentEncoded)
}
