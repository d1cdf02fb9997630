// The URL patterns under which browsers keep files as dictionaries, and which of those a browser then offers.
import { escapePattern } from '../../../http/public-urls.js'
import { markerPatternOf } from '../../markers.js'
import { asUrlPath, exactPattern } from '../../names.js'
import type { HashedName } from '../names/shapes.js'

/** For a name that is only a hash, this is its folder's pattern. */
export function wildcardPattern({ before, after }: HashedName): string {
  return `${exactPattern(before)}*${escapePattern(asUrlPath(after))}`
}

/** For a path, the other files that a browser may offer: those with the longest pattern (RFC 9842, 2.2.3). */
export type Offers = (path: string) => string[]

/** `matches` has each file's pattern by its path. */
export function offersUnder(matches: ReadonlyMap<string, string>): Offers {
  const wildcards = [...matches].flatMap(([path, match]) => {
    const [, start, end] = /^((?:[^*\\]|\\.)*)\*(.*)$/.exec(match) ?? []
    return start === undefined || markerPatternOf(match) ? [] : { path, start, end: end!, length: match.length }
  })
  const byStart = Map.groupBy(wildcards, ({ start }) => start)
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
