// What a page must link, so that browsers fetch a build's twins and markers.
import { invalid } from '../../base/check.js'
import { dictionaryLink, linkHeaderThatFits, linksThatFit } from '../../dictionaries/links.js'
import { type AnyResponse, atLastStep } from '../../http/node-messages.js'
import { isTwinPattern, markerPath, markersOf, pathOfPattern, servedMarkerPattern } from '../markers.js'
import type { FileRecord } from '../manifest.js'
import { exactPattern } from '../names.js'
import type { PlacedManifest } from './manifests.js'
import { namesFile, type PageReferences } from './page-references.js'
import { safeUrl } from './path.js'

export interface Marker {
  readonly id: string
  /** Both are from the served root, and percent-encoded. */
  readonly pattern: string
  readonly path: string
}

interface Twin {
  readonly path: string
  /** A page needs the twin if it names one of these files. Undefined if the manifest does not say. */
  readonly files: readonly string[] | undefined
}

export interface Links {
  readonly markers: readonly Marker[]
  /** The largest first. */
  readonly twins: readonly Twin[]
}

export const NO_LINKS: Links = { markers: [], twins: [] }

type Placed = Pick<PlacedManifest, 'manifest' | 'toServedPattern'>

const known = new WeakMap<object, Links>()

function twinOf(path: string, { match, loadedBy }: FileRecord, placed: Placed): Twin[] {
  const pattern = isTwinPattern(match) ? placed.toServedPattern(match!) : undefined
  const served = (file: string): string =>
    pathOfPattern(placed.toServedPattern(exactPattern(file)) ?? exactPattern(file))
  return pattern ? [{ path: pathOfPattern(pattern), files: loadedBy && [path, ...loadedBy].map(served) }] : []
}

export function linksOf(placed: Placed): Links {
  const found = known.get(placed)
  if (found) return found
  const markers = [...markersOf(placed.manifest.values())].flatMap(([own, id]) => {
    const pattern = placed.toServedPattern(own)
    return pattern ? { id, pattern: servedMarkerPattern(pattern), path: markerPath(pattern, id) } : []
  })
  const bySize = [...placed.manifest].toSorted(([, a], [, b]) => b.size - a.size)
  const links = { markers, twins: bySize.flatMap(([path, record]) => twinOf(path, record, placed)) }
  known.set(placed, links)
  return links
}

export function hasAny({ markers, twins }: Links): boolean {
  return markers.length + twins.length > 0
}

/** The URL paths to link, from the served root. A page whose text is not known gets them all. */
export function pathsToLink({ markers, twins }: Links, page: PageReferences | undefined): string[] {
  const needed = twins.filter(({ files }) => !page || !files || files.some((file) => namesFile(page, file)))
  return [...needed, ...markers].map(({ path }) => path)
}

/** The value of a Link header, for a root that is served at `prefix`. */
export function linkHeaderUnder(prefix: unknown, paths: readonly string[]): string | undefined {
  if (typeof prefix !== 'string' || !prefix.startsWith('/'))
    throw invalid('prefix', prefix, 'a path that starts with "/"')
  const mount = prefix.replace(/\?/g, '%3F').replace(/\/+$/, '')
  const links = paths.map((path) => dictionaryLink(safeUrl(mount + path)))
  return linksThatFit(links, {}).join(', ') || undefined
}

/** Middleware may add a large cookie as the head is sent, which is after the links were counted. */
export function refitLinksOf(res: AnyResponse): void {
  atLastStep(res, () => {
    const link = linkHeaderThatFits(res.getHeaders())
    if (link) res.setHeader('Link', link)
    else res.removeHeader('Link')
  })
}
