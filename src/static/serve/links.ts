// What a page must link, so that browsers fetch a build's twins and markers.
import { invalid } from '../../base/check.js'
import { dictionaryLink } from '../../dictionaries/links.js'
import { isTwinPattern, markerPath, markersOf, pathOfPattern } from '../markers.js'
import type { PlacedManifest } from './manifests.js'
import { safeUrl } from './path.js'

export interface Marker {
  readonly id: string
  /** Both are from the served root, and percent-encoded. */
  readonly pattern: string
  readonly path: string
}

export interface Links {
  readonly markers: readonly Marker[]
  /** The URL paths of the markers and the twins, from the served root. */
  readonly paths: readonly string[]
}

export const NO_LINKS: Links = { markers: [], paths: [] }

const known = new WeakMap<object, Links>()

export function linksOf(placed: Pick<PlacedManifest, 'manifest' | 'toServedPattern'>): Links {
  const found = known.get(placed)
  if (found) return found
  const patterns = [...placed.manifest.values()].map(({ match }) => match)
  const markers = [...markersOf(patterns)].flatMap(([own, id]) => {
    const pattern = placed.toServedPattern(own)
    return pattern ? { id, pattern, path: markerPath(pattern, id) } : []
  })
  const twins = patterns.filter(isTwinPattern).flatMap((own) => placed.toServedPattern(own!) ?? [])
  const links = { markers, paths: [...twins.map(pathOfPattern), ...markers.map(({ path }) => path)] }
  known.set(placed, links)
  return links
}

/** The value of a Link header, for a root that is served at `prefix`. */
export function linkHeaderUnder(prefix: unknown, paths: readonly string[]): string | undefined {
  if (typeof prefix !== 'string' || !prefix.startsWith('/'))
    throw invalid('prefix', prefix, 'a path that starts with "/"')
  const mount = prefix.replace(/\?/g, '%3F').replace(/\/+$/, '')
  return paths.map((path) => dictionaryLink(safeUrl(mount + path))).join(', ') || undefined
}
