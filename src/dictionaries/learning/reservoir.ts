// A bounded, even sample of the URLs in the traffic. Each has a rank from its keyed hash and the lowest ranks stay,
// so a URL that is asked for often counts once.
import { hash, randomBytes } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { KB, MB } from '../../base/bytes.js'
import type { LateHeaders } from '../../http/late-headers.js'
import { groupByNames, joinedTokensOf, namesOf, pageOf } from './page-names.js'
import { reasonAgainstResponse } from './privacy.js'

export const SAMPLE_BYTES = 128 * KB
export const ENOUGH_URLS = 100
const MAX_SAMPLES = 400
const MAX_BYTES = 12 * MB
/** One path with endless queries must not crowd the others out. */
export const SLOTS_PER_PAGE = 16
/** A URL with more tokens than this is not sampled. */
const MAX_NAMES = 16
/** How many names are remembered from URLs that join two tokens, whether those are sampled or not. */
const MAX_JOINED_NAMES = 10_000

export interface Slot {
  readonly key: string
  /** Samples that share one of these are of one page. */
  readonly names: readonly string[]
  readonly url: string
  rank: number
}

export interface Sample extends Slot {
  readonly bytes: Buffer
  /** Set where headers can still change after a body has been seen. They are checked again before the sample is used. */
  readonly lateHeaders?: LateHeaders | undefined
}

function isStillPublic({ lateHeaders }: Sample): boolean {
  if (!lateHeaders) return true
  const headers = lateHeaders.read()
  return headers !== undefined && reasonAgainstResponse(200, headers) === undefined
}

const digest = (text: string): string => hash('sha256', text).slice(0, 24)

export class Reservoir {
  private readonly samples = new Map<string, Sample>()
  /** Those of this round, up to `ENOUGH_URLS`. */
  private readonly urls = new Set<string>()
  private readonly joins = new LRUCache<string, Pick<Slot, 'names'>>({
    maxSize: MAX_JOINED_NAMES,
    sizeCalculation: ({ names }) => names.length,
  })
  private salt = randomBytes(8).toString('hex')
  bytes = 0
  private ceiling = 1

  get size(): number {
    return this.samples.size
  }

  get urlsSeen(): number {
    return this.urls.size
  }

  /** Undefined if a response for this URL is not needed. */
  slotFor(given: string): Slot | undefined {
    const page = digest(pageOf(given))
    const url = digest(given)
    const key = `${page}${Number.parseInt(url.slice(0, 4), 16) % SLOTS_PER_PAGE}`
    const rank = Number.parseInt(digest(this.salt + key).slice(0, 12), 16) / 2 ** 48
    const joined = this.joins.get(url) ? undefined : joinedTokensOf(given)
    if (joined && joined.length <= MAX_NAMES) this.joins.set(url, { names: joined.map(digest) })
    const isUncounted = this.urls.size < ENOUGH_URLS && !this.urls.has(url)
    if (!isUncounted && !this.hasRoomFor({ key, rank })) return undefined
    const names = namesOf(given)
    return names.length > MAX_NAMES ? undefined : { key, url, rank, names: names.map(digest) }
  }

  add(sample: Sample): void {
    if (this.urls.size < ENOUGH_URLS) this.urls.add(sample.url)
    if (!this.hasRoomFor(sample)) return
    this.remove(sample.key)
    this.samples.set(sample.key, sample)
    this.bytes += sample.bytes.length
    while (this.samples.size > MAX_SAMPLES || this.bytes > MAX_BYTES) this.dropOne()
  }

  /** Drops the sample with the highest rank, and takes none of that rank or above for the rest of the round. */
  dropOne(): void {
    const last = [...this.samples.values()].reduce((a, b) => (a.rank > b.rank ? a : b))
    this.ceiling = Math.min(this.ceiling, last.rank)
    this.remove(last.key)
  }

  /** Ends a round. Its samples are the first to give way in the next, and are gone after that. */
  take(): Sample[] {
    for (const sample of this.samples.values()) {
      if (sample.rank >= 1 || !isStillPublic(sample)) this.remove(sample.key)
    }
    for (const sample of this.samples.values()) sample.rank++
    this.urls.clear()
    this.salt = randomBytes(8).toString('hex')
    this.ceiling = 1
    return [...this.samples.values()]
  }

  /** The samples that count as one page, together. */
  pagesOf(samples: readonly Sample[]): Sample[][] {
    return groupByNames([...samples, ...this.joins.values()])
      .map((page) => page.filter((item): item is Sample => 'bytes' in item))
      .filter((page) => page.length > 0)
  }

  private hasRoomFor({ key, rank }: Pick<Slot, 'key' | 'rank'>): boolean {
    return rank < this.ceiling && (this.samples.get(key)?.rank ?? 1) >= 1
  }

  private remove(key: string): void {
    this.bytes -= this.samples.get(key)?.bytes.length ?? 0
    this.samples.delete(key)
  }
}
