import { isTemporary } from '../../files.js'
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
  if (segments.some((segment) => segment === '..' || segment.includes('/') || segment.includes('\\'))) return 403
  segments = segments.filter((segment) => segment !== '.')
  if (segments.some(isDotted) && (dotfiles !== 'allow' || segments.some(isTemporary)))
    return dotfiles === 'deny' ? 403 : 404
  return segments.join('/')
}

/** Text from a request's URL, made safe for a header. A leading "//" would name another host. */
export function safeUrl(url: string): string {
  return url
    .replace(/^[/\\]+/, '/')
    .replace(
      /[^\x21-\x7e]|["<>\\]/g,
      (character) => `%${Buffer.from(character, 'latin1').toString('hex').toUpperCase()}`,
    )
}
