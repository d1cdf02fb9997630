// Which files of an earlier release a file gets deltas against.
import { join, posix } from 'node:path'
import { oncePerKey } from '../../../base/collections.js'
import { MAX_DICTIONARY_BYTES } from '../../../codecs/dictionary.js'
import type { Content } from '../../content.js'
import { markerOver, markerPatternOf, markersOf } from '../../markers.js'
import { exactPattern } from '../../names.js'
import { familyOf } from '../names/shapes.js'
import { type RedirectCandidate, stemToReach } from './redirects.js'
import { type SimilarityIndex, sketchOf } from './similarity.js'
import { type Offers, offersUnder } from '../patterns/offers.js'
import type { EarlierVersion, Release } from '../history/release.js'
import { EARLIER_RELEASES } from '../history/retention.js'
import { bytesAt } from '../files/tree.js'

/** In one release, how many files of one family are tried as the earlier version: those nearest in size. */
const CANDIDATES = 3
/** A larger family is not versions of one file but a series, such as report-20260101.json. */
const MAX_FAMILY = 64
const MIN_SIMILARITY = 0.2
/** Minified names change all through a file, so a useful dictionary may share few whole strings with it. */
const MIN_SIMILARITY_FOR_REDIRECT = 0.03

export interface DeltaBase extends EarlierVersion {
  /** True if it is another file, which a browser offers only because its pattern matches. */
  readonly isBorrowed: boolean
  /** True if only releases before the last three have it. Few visitors hold those, so one delta is enough. */
  readonly isOld?: boolean
}

export interface SimilarFile extends EarlierVersion {
  /** The share of the new file that this one has too. */
  readonly share: number
}

export interface Pairing {
  /** The file's own earlier versions. */
  readonly versions: EarlierVersion[]
  /** What a browser that has the release offers for it, with its name there. */
  readonly offered: (EarlierVersion & { name: string })[]
}

const isUsable = <T extends Content>(version: T | undefined): version is T =>
  version !== undefined && version.size > 0 && version.size <= MAX_DICTIONARY_BYTES

const kindOf = (path: string): string => `${posix.dirname(path)}\0${posix.extname(path)}`

export class EarlierRelease {
  private readonly families: Map<string, string[]>
  private readonly goneByKind: Map<string, string[]>
  private readonly offers: Offers
  private readonly markers: ReadonlyMap<string, string>
  private readonly indexedGone = oncePerKey((kind) => this.indexAll(this.goneByKind.get(kind) ?? []))
  private readonly indexedUnder = oncePerKey((markerPattern) => {
    const members = [...this.release.marked].filter(([, file]) => markerOver(file) === markerPattern)
    return this.indexAll(members.map(([path]) => path))
  })

  /** `current` has the paths of the build at `root`. */
  constructor(
    readonly release: Release,
    private readonly root: string,
    current: ReadonlySet<string>,
    private readonly index: SimilarityIndex,
  ) {
    this.markers = markersOf(release.marked.values())
    this.offers = offersUnder(release.matches)
    this.families = Map.groupBy(release.paths, familyOf)
    // A file that is still there has no successor to pair it with by content.
    const gone = [...release.paths].filter((path) => !current.has(path))
    this.goneByKind = Map.groupBy(gone, kindOf)
  }

  async hasSame(path: string, { sha256 }: Content): Promise<boolean> {
    return this.release.paths.has(path) && (await this.release.identify(path))?.sha256 === sha256
  }

  /** True if the name once held other content, and so is no hash. */
  async hadOtherContent(path: string, content: Content): Promise<boolean> {
    if (this.release.isRewritten(path)) return true
    return this.release.paths.has(path) && !(await this.hasSame(path, content))
  }

  /** A name that is only a hash says nothing of its earlier version, so that is found `byContent`. */
  async pair(path: string, content: Content, byContent: boolean): Promise<Pairing> {
    if (await this.hasSame(path, content)) return { versions: [], offered: [] }
    const isRewritten = this.release.paths.has(path)
    const names = isRewritten && this.release.matches.has(path) ? [path] : this.offers(path)
    const offered = (await this.openAll(names)).slice(0, CANDIDATES)
    if (byContent) {
      const mostSimilar = await this.mostSimilarGone(path, content)
      return { versions: mostSimilar ? [mostSimilar] : [], offered }
    }
    const family = isRewritten ? [path] : (this.families.get(familyOf(path)) ?? [])
    const found = await this.openAll(family.length > MAX_FAMILY ? [] : family)
    const nearest = found.toSorted((a, b) => Math.abs(a.size - content.size) - Math.abs(b.size - content.size))
    return { versions: nearest.slice(0, CANDIDATES), offered }
  }

  /** Of the files that have gone from its folder since this release, the one that a file most resembles. */
  async mostSimilarGone(path: string, content: Content): Promise<SimilarFile | undefined> {
    return this.mostSimilar(path, content, await this.indexedGone(kindOf(path)), MIN_SIMILARITY)
  }

  /** The file of this release that a redirect had best lead a browser to offer. `offered` is what it offers by itself. */
  async redirectFor(
    path: string,
    content: Content,
    offered: Pairing['offered'],
  ): Promise<RedirectCandidate | undefined> {
    if (this.release.paths.has(path)) return undefined
    const url = exactPattern(path)
    for (const [pattern, markerId] of this.markers) {
      const wildcardAt = pattern.lastIndexOf('*')
      if (!url.startsWith(pattern.slice(0, wildcardAt)) || !url.endsWith(pattern.slice(wildcardAt + 1))) continue
      const usual = offered[0] && this.release.matches.get(offered[0].name)
      const stemFor = ({ name }: Pairing['offered'][0]): string | undefined =>
        stemToReach(this.release.matches.get(name)!, url, usual)
      const reachable = (await this.indexedUnder(pattern)).filter((version) => stemFor(version) !== undefined)
      const base = this.mostSimilar(path, content, reachable, MIN_SIMILARITY_FOR_REDIRECT)
      const hasQueryPattern = markerPatternOf(base && this.release.matches.get(base.name)) !== undefined
      return base && { base, stem: stemFor(base)!, hasQueryPattern, markerId, offered }
    }
    return undefined
  }

  private async indexAll(names: readonly string[]): Promise<Pairing['offered']> {
    const versions = await this.openAll(names)
    for (const version of versions) this.index.add(version.sha256, () => bytesAt(version.path))
    return versions
  }

  private async openAll(names: readonly string[]): Promise<Pairing['offered']> {
    const found: Pairing['offered'] = []
    for (const name of names) {
      const version = await this.release.open(name)
      if (isUsable(version)) found.push({ ...version, name })
    }
    return found
  }

  private mostSimilar<Version extends EarlierVersion>(
    path: string,
    { sha256 }: Content,
    among: readonly Version[],
    minShare: number,
  ): (Version & SimilarFile) | undefined {
    if (among.length === 0) return undefined
    const shares = this.index.sharesOf(sketchOf(bytesAt(join(this.root, path)))).set(sha256, 1)
    const shareOf = (version: EarlierVersion): number => shares.get(version.sha256) ?? 0
    const best = among.reduce((a, b) => (shareOf(b) > shareOf(a) || b.sha256 === sha256 ? b : a))
    return shareOf(best) >= minShare ? { ...best, share: shareOf(best) } : undefined
  }
}

/** `pairings` start with the last release's. Each base comes once. A file's own earlier version is never counted as borrowed. */
export function basesOf(pairings: readonly Pairing[], others: readonly EarlierVersion[]): DeltaBase[] {
  const borrowed = [...others, ...pairings.flatMap(({ offered }) => offered)].filter(isUsable)
  const recent = pairings.slice(0, EARLIER_RELEASES).flatMap(({ versions, offered }) => [...versions, ...offered])
  const recentHashes = new Set([...others, ...recent].map(({ sha256 }) => sha256))
  const all = [
    ...borrowed.map((version) => ({ ...version, isBorrowed: true })),
    ...pairings.flatMap(({ versions }) => versions).map((version) => ({ ...version, isBorrowed: false })),
  ].map((base) => ({ ...base, isOld: !recentHashes.has(base.sha256) }))
  return [...new Map(all.map((basis) => [basis.sha256, basis])).values()]
}
