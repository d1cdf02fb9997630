// The URLs and patterns of twins and markers, on which the build and the server must agree.
//
// A twin is a lasting copy of a file whose name never changes, which the browser keeps as that file's dictionary.
// A marker is a dictionary of a few bytes for a whole folder, which tells the server which release a browser holds
// where none of its files does.
import { createHash, hash } from 'node:crypto'
import { exactPattern } from './names.js'

const TWIN_HASH_LENGTH = 16
const ID_LENGTH = 10

export const MARKER_ID: RegExp = /^[0-9a-f]{10}$/

export function twinSuffix(sha256: string): string {
  return `.${sha256.slice(0, TWIN_HASH_LENGTH)}.twin`
}

/** The pattern under which a file is the dictionary for its twin. */
export function twinPattern(path: string, sha256: string): string {
  return exactPattern(path) + twinSuffix(sha256)
}

export function isTwinPattern(pattern: string | undefined): boolean {
  return pattern !== undefined && /\.[0-9a-f]{16}\.twin$/.test(pattern)
}

/** The path of the file that `path` would be a twin of. */
export function originalOfTwin(path: string): string | undefined {
  return /^(.+)\.[0-9a-f]{16}\.twin$/s.exec(path)?.[1]
}

export const shortHash = (sha256: string): string => sha256.slice(0, ID_LENGTH)

/** The query of a URL for which a browser offers the file with this hash. */
export function fromQuery(sha256: string): string {
  return `?from=${shortHash(sha256)}`
}

/** For a pattern that ends in `fromQuery`, the pattern of its folder's marker. */
export function markerPatternOf(pattern: string | undefined): string | undefined {
  return /^(.+)\?from=[0-9a-f]{10}$/.exec(pattern ?? '')?.[1]
}

/** What a manifest and a history both know of a file. */
export interface MarkedFile {
  readonly sha256: string
  readonly match?: string | undefined
  readonly marker?: string | undefined
}

/** The pattern of the marker that stands for this file, if a redirect can lead to it. */
export function markerOver({ match, marker }: MarkedFile): string | undefined {
  return marker ?? markerPatternOf(match)
}

/** The id of each of a release's markers, by its pattern. It changes whenever one of the marker's files does. */
export function markersOf(files: Iterable<MarkedFile>): Map<string, string> {
  const markers = new Map<string, string>()
  for (const [pattern, members] of Map.groupBy(files, markerOver)) {
    const patterns = members.map(({ sha256 }) => pattern + fromQuery(sha256))
    if (pattern) markers.set(pattern, shortHash(hash('sha256', patterns.toSorted().join())))
  }
  return markers
}

/**
 * What browsers are told for `/c/*.js` is `/c/*s?`. Being shorter, it never hides a file's own pattern (RFC 9842, 2.2.3),
 * and with its empty query it matches no URL that a redirect leads to. At the root that would also match pages, such as
 * `/products`, and hide their dictionary.
 */
export function servedMarkerPattern(pattern: string): string {
  if (pattern.startsWith('/*.')) return `${pattern.replace('.', '')}?`
  return pattern.replace(/\*\.\w(\w+)$/, '*$1?')
}

/**
 * Only someone who may fetch the file can know this, so a rule that guards its name guards its second name too. It is not
 * made from the file's own hash, which a public page may give in an `integrity` attribute.
 */
export function proofOf(content: Uint8Array): string {
  return shortHash(createHash('sha256').update('second name ').update(content).digest('hex'))
}

/** The name that a redirect leads to. It starts with `stem` and ends as the first does, to fall under their patterns. */
export function secondName(name: string, proof: string, stem: string): string {
  return `${stem}wirepress-${proof}.${name}`
}

/** The path of the file that `path` would be the second name of, and the proof that this file would have. */
export function readSecondName(path: string): { original: string; proof: string } | undefined {
  const [, proof, name] = /wirepress-([0-9a-f]{10})\.([^/]+\.\w+)$/.exec(path) ?? []
  if (proof === undefined) return undefined
  return { original: path.slice(0, path.lastIndexOf('/') + 1) + name, proof }
}

/** The one URL path that a pattern with no wildcard matches. */
export function pathOfPattern(pattern: string): string {
  return pattern.replace(/\{\\:\}/g, ':').replace(/\\(.)/g, '$1')
}

/** A marker's URL falls under its own pattern, so the browser offers the last marker when it fetches the next. */
export function markerPath(markerPattern: string, id: string): string {
  return pathOfPattern(markerPattern.replace(/\*(?=\.\w+$)/, `wirepress-${id}`))
}

export function looksLikeMarker(path: string): boolean {
  return /(?:^|\/)wirepress-[0-9a-f]{10}\.\w+$/.test(path)
}
