// The URLs and patterns of twins and markers, on which the build and the server must agree.
//
// A twin is a lasting copy of a file whose name never changes, which the browser keeps as that file's dictionary.
// A marker is a dictionary of a few bytes for a whole folder, which tells the server which release a browser holds.
import { hash } from 'node:crypto'
import { groupBy } from '../base/collections.js'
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

/** The query of a URL for which a browser offers the file with this hash. */
export function fromQuery(sha256: string): string {
  return `?from=${sha256.slice(0, ID_LENGTH)}`
}

/** For a pattern that ends in `fromQuery`, the pattern of its folder's marker. */
export function markerPatternOf(pattern: string | undefined): string | undefined {
  return /^(.+)\?from=[0-9a-f]{10}$/.exec(pattern ?? '')?.[1]
}

/** The id of each of a release's markers, by its pattern. It changes whenever one of the marker's files does. */
export function markersOf(patterns: Iterable<string | undefined>): Map<string, string> {
  const markers = new Map<string, string>()
  for (const [markerPattern, members] of groupBy(patterns, markerPatternOf)) {
    if (markerPattern) markers.set(markerPattern, hash('sha256', members.toSorted().join()).slice(0, ID_LENGTH))
  }
  return markers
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
