// Which files of an earlier release a file gets deltas against.
import { join, posix } from 'node:path'
import { groupBy, oncePerKey } from '../../base/collections.js'
import { MAX_DICTIONARY_BYTES } from '../../codecs/dictionary.js'
import type { Content } from '../content.js'
import { familyOf } from './name-shapes.js'
import { likeness, sketchOf } from './likeness.js'
import { type Offers, offersUnder } from './patterns.js'
import type { EarlierVersion, Release } from './release.js'
import { bytesAt } from './tree.js'

/** In one release, how many files of one family are tried as the earlier version: those nearest in size. */
const CANDIDATES = 3
/** A larger family is not versions of one file but a series, such as report-20260101.json. */
const MAX_FAMILY = 64
const MIN_LIKENESS = 0.2

export interface DeltaBase extends EarlierVersion {
  /** True if it is another file, which a browser offers only because its pattern matches. */
  readonly isBorrowed: boolean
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
  private readonly sketches = oncePerKey((path) => sketchOf(bytesAt(path)))

  /** `current` has the paths of the build at `root`. */
  constructor(
    readonly release: Release,
    private readonly root: string,
    current: ReadonlySet<string>,
  ) {
    this.offers = offersUnder(release.matches)
    this.families = groupBy(release.paths, familyOf)
    // A file that is still there has no successor to pair it with by content.
    const gone = [...release.paths].filter((path) => !current.has(path))
    this.goneByKind = groupBy(gone, kindOf)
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
    if (byContent) return { versions: await this.likest(path, content), offered }
    const family = isRewritten ? [path] : (this.families.get(familyOf(path)) ?? [])
    const found = await this.openAll(family.length > MAX_FAMILY ? [] : family)
    const nearest = found.toSorted((a, b) => Math.abs(a.size - content.size) - Math.abs(b.size - content.size))
    return { versions: nearest.slice(0, CANDIDATES), offered }
  }

  private async openAll(names: readonly string[]): Promise<Pairing['offered']> {
    const found: Pairing['offered'] = []
    for (const name of names) {
      const version = await this.release.open(name)
      if (isUsable(version)) found.push({ ...version, name })
    }
    return found
  }

  private async likest(path: string, { size, sha256 }: Content): Promise<EarlierVersion[]> {
    const others = await this.openAll(this.goneByKind.get(kindOf(path)) ?? [])
    const same = others.find((other) => other.sha256 === sha256)
    if (same) return [same]
    const sketch = sketchOf(bytesAt(join(this.root, path)))
    const nearest = others.toSorted((a, b) => Math.abs(a.size - size) - Math.abs(b.size - size)).slice(0, MAX_FAMILY)
    const shares = nearest.map((other) => likeness(sketch, this.sketches(other.path)))
    const best = Math.max(...shares)
    return best >= MIN_LIKENESS ? [nearest[shares.indexOf(best)]!] : []
  }
}

/** Each once. A file's own earlier version is never counted as borrowed. */
export function basesOf(pairings: readonly Pairing[], others: readonly EarlierVersion[]): DeltaBase[] {
  const borrowed = [...others, ...pairings.flatMap(({ offered }) => offered)].filter(isUsable)
  const all = [
    ...borrowed.map((version) => ({ ...version, isBorrowed: true })),
    ...pairings.flatMap(({ versions }) => versions).map((version) => ({ ...version, isBorrowed: false })),
  ]
  return [...new Map(all.map((basis) => [basis.sha256, basis])).values()]
}
