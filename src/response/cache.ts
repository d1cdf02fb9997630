import { LRUCache } from 'lru-cache'
import { MB } from '../base/bytes.js'
import { wordOf } from '../base/digest.js'
import type { Codec } from '../codecs/codec.js'

/** A longer stream is not gathered for the cache, and a longer body is not upgraded. */
export const MAX_CACHED_BODY_BYTES: number = 16 * MB

const SIGHTING_SLOTS = 2 ** 16
const ENTRY_OVERHEAD_BYTES = 256

export interface Entry {
  readonly bytes: Buffer
  readonly level: number
  hits: number
  /** True once it has been encoded again at a high level, or that has been tried. */
  isFinal: boolean
}

export interface CacheStats {
  entries: number
  bytes: number
  hits: number
  /** Entries that were encoded again at a high level. */
  upgrades: number
}

const codecNumbers = new WeakMap<Codec, number>()
let codecCount = 0

/** A built-in codec object stands for one coding with one dictionary under one set of options. */
function numberOf(codec: Codec): number {
  let number = codecNumbers.get(codec)
  if (number === undefined) {
    number = ++codecCount
    codecNumbers.set(codec, number)
  }
  return number
}

export function cacheKey(digest: string, codec: Codec): string {
  return digest + numberOf(codec)
}

/** Encoded bodies, found by the keyed hash of their content. */
export class BodyCache {
  private readonly entries: LRUCache<string, Entry>
  /**
   * Uncompressed files by digest, the oldest first. Comparing a stream with one costs far less than hashing it.
   * They only fill the room that the entries leave.
   */
  private readonly originals = new Map<string, Buffer>()
  private originalBytes = 0
  /** Fingerprints of recent bodies. A fixed table, so that unique traffic allocates nothing and evicts nothing. */
  private sightings: Uint32Array | undefined
  private hits = 0
  private upgrades = 0
  private closed = false

  constructor(maxBytes: number) {
    const maxSize = Math.max(1, Math.floor(maxBytes))
    this.entries = new LRUCache({ maxSize, sizeCalculation: ({ bytes }) => bytes.length + ENTRY_OVERHEAD_BYTES })
  }

  /** An entry from a busier moment does not count, and is made again at the `level` of now. */
  find(key: string, level: number): Entry | undefined {
    const entry = this.entries.get(key)
    if (!entry || entry.level < level) return undefined
    entry.hits++
    this.hits++
    return entry
  }

  has(key: string): boolean {
    return this.entries.has(key)
  }

  forgetHit(): void {
    this.hits--
  }

  /** Notes a body, and says whether it was seen lately. */
  isRepeat(digest: string, codec: Codec): boolean {
    this.sightings ??= new Uint32Array(SIGHTING_SLOTS)
    const sightings = this.sightings
    const slot = (wordOf(digest, 2) + numberOf(codec)) % SIGHTING_SLOTS
    const wasThere = sightings[slot] === wordOf(digest, 3)
    sightings[slot] = wordOf(digest, 3)
    return wasThere
  }

  keep(key: string, encoded: Buffer, level: number, isFinal = false): void {
    if (
      this.closed ||
      encoded.length > this.entries.maxSize ||
      (!isFinal && (this.entries.peek(key)?.level ?? -Infinity) >= level)
    )
      return
    // A copy of its own: a small Buffer is a view that would keep all of Node's shared pool alive.
    const bytes = Buffer.allocUnsafeSlow(encoded.length)
    encoded.copy(bytes)
    this.entries.set(key, { bytes, level, hits: 0, isFinal })
    for (const [digest, original] of this.originals) {
      if (this.usedBytes <= this.entries.maxSize) break
      this.originals.delete(digest)
      this.originalBytes -= original.length + ENTRY_OVERHEAD_BYTES
    }
  }

  originalOf(digest: string): Buffer | undefined {
    return this.originals.get(digest)
  }

  /** `original` must be memory that nobody writes to. */
  keepOriginal(digest: string, original: Buffer): void {
    const size = original.length + ENTRY_OVERHEAD_BYTES
    if (this.closed || this.originals.has(digest) || this.usedBytes + size > this.entries.maxSize) return
    this.originals.set(digest, original)
    this.originalBytes += size
  }

  private get usedBytes(): number {
    return this.entries.calculatedSize + this.originalBytes
  }

  upgrade(key: string, encoded: Buffer, level: number): void {
    if (encoded.length >= (this.entries.peek(key)?.bytes.length ?? 0)) return
    this.keep(key, encoded, level, true)
    this.upgrades++
  }

  stats(): CacheStats {
    return { entries: this.entries.size, bytes: this.usedBytes, hits: this.hits, upgrades: this.upgrades }
  }

  close(): void {
    this.closed = true
    this.entries.clear()
    this.originals.clear()
    this.originalBytes = 0
  }
}
