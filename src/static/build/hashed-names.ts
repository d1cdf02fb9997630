// Content hashes in file names, as bundlers write them: index-BxK3_a-d.js (Vite, Rollup), app-5FT7QX2M.js (esbuild)
// and main.3f2a9c1be07d.chunk.js (webpack).
import { posix } from 'node:path'
import { escapePattern } from '../../dictionaries/pattern.js'

export interface HashedName {
  /** The path up to the hash, and from it on. */
  readonly before: string
  readonly after: string
  /** False if the part could also be a word or a date, as in chart-settings.js. */
  readonly isCertain: boolean
}

const HEX = /^(.+[.-])([0-9a-f]{8,64})((?:\.\w+)+)$/
const EIGHT_CHARACTERS = /^(.+[.-])([\w-]{8})((?:\.\w+)+)$/
const WORD = /^(?:\d*[a-z]*\d*|[a-z]{2,}(?:[A-Z][a-z]{2,})+\d*|(?:[A-Z][a-z]{2,})+\d*|[A-Z]{2,5}\d*)$/

function looksRandom(part: string): boolean {
  if (/^[0-9a-f]+$/.test(part) && /\d/.test(part) && /[a-f]/.test(part)) return true
  return !part.split(/[-_]/).every((word) => WORD.test(word))
}

function splitHash(path: string): HashedName | undefined {
  const name = posix.basename(path)
  // A page's name is its address, and stays the same when its content changes.
  if (/\.html?$/i.test(name)) return undefined
  const readings = [HEX, EIGHT_CHARACTERS].flatMap((shape) => {
    const [, stem, part, after] = shape.exec(name) ?? []
    return part && after ? [{ before: path.slice(0, -name.length) + stem, after, isCertain: looksRandom(part) }] : []
  })
  return readings.find(({ isCertain }) => isCertain) ?? readings[0]
}

/** What a file's versions have in common. */
export function familyOf(path: string): string {
  const name = splitHash(path)
  return name ? `${name.before}\0${name.after}` : path
}

/** The hashed files among `paths`. A doubtful name counts if most files in its folder are surely hashed. */
export function hashedAmong(paths: readonly string[]): Map<string, HashedName> {
  const names = paths.map((path) => [path, splitHash(path)] as const)
  const lead = new Map<string, number>()
  for (const [path, name] of names)
    lead.set(posix.dirname(path), (lead.get(posix.dirname(path)) ?? 0) + (name?.isCertain ? 1 : -1))
  return new Map(
    names.flatMap(([path, name]) =>
      name && (name.isCertain || lead.get(posix.dirname(path))! > 1) ? [[path, name]] : [],
    ),
  )
}

/** Part of a file's path, as a browser spells it in a URL and then as a pattern. */
function asPattern(part: string): string {
  const { pathname } = new URL(`http://a/_${part.replace(/[%#?\\^|]|\p{Cc}/gu, encodeURIComponent)}_`)
  return escapePattern(pathname.slice(2, -1))
}

export function exactPattern(path: string): string {
  return `/${asPattern(path)}`
}

export function wildcardPattern({ before, after }: HashedName): string {
  return `/${asPattern(before)}*${asPattern(after)}`
}

/** The paths in `sorted` that the name's wildcard pattern matches. */
export function* capturedBy({ before, after }: HashedName, sorted: readonly string[]): Generator<string> {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (sorted[middle]! < before) low = middle + 1
    else high = middle
  }
  for (; sorted[low]?.startsWith(before); low++) {
    if (sorted[low]!.slice(before.length).endsWith(after)) yield sorted[low]!
  }
}
