// The URL patterns under which browsers keep files as dictionaries, and which of those a browser then offers.
import { escapePattern } from '../../http/public-urls.js'
import type { HashedName } from './hashed-names.js'

/** Part of a file's path, as a browser spells it in a URL and then as a pattern. */
function asPattern(part: string): string {
  const { pathname } = new URL(`http://a/_${part.replace(/[%#?\\^|]|\p{Cc}/gu, encodeURIComponent)}_`)
  return escapePattern(pathname.slice(2, -1))
}

export function exactPattern(path: string): string {
  return `/${asPattern(path)}`
}

/** For a name that is only a hash, this is its folder's pattern. */
export function wildcardPattern({ before, after }: HashedName): string {
  return `/${asPattern(before)}*${asPattern(after)}`
}

/** For a path, the other files that a browser may offer: those with the longest pattern (RFC 9842, 2.2.3). */
export type Offers = (path: string) => string[]

/** `matches` has each file's pattern by its path. */
export function offersUnder(matches: ReadonlyMap<string, string>): Offers {
  const byStart = new Map<string, { path: string; end: string; length: number }[]>()
  for (const [path, match] of matches) {
    const [, start, end] = /^((?:[^*\\]|\\.)*)\*(.*)$/.exec(match) ?? []
    if (start === undefined) continue
    const holder = { path, end: end!, length: match.length }
    if (!byStart.get(start)?.push(holder)) byStart.set(start, [holder])
  }
  return (path) => {
    if (byStart.size === 0) return []
    const url = exactPattern(path)
    const holders = Array.from(url, (_, at) => byStart.get(url.slice(0, at)) ?? [])
      .flat()
      .filter((holder) => holder.path !== path && url.endsWith(holder.end) && url.length >= holder.length - 1)
    const longest = Math.max(...holders.map(({ length }) => length))
    return holders.filter(({ length }) => length === longest).map((holder) => holder.path)
  }
}
