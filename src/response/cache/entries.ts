// What the cache keeps: encoded bodies, found by the keyed hash of their content, and some of their originals.
import type { CacheMemory } from './memory.js'

export interface Entry {
  readonly bytes: Buffer
  readonly level: number
  /** The length of the body before it was encoded. */
  readonly bodyLength: number
  hits: number
  /** True once it has been offered for an upgrade, or is the result of one. */
  isFinal: boolean
}

export class Entries {
  hits = 0
  upgrades = 0
  /** True once the site has proved larger than the cache. An entry may then go at any time. */
  isCrowded = false
  /** The one that was used longest ago comes first. */
  private readonly entries = new Map<string, Entry>()
  /**
   * Uncompressed files by digest, the oldest first. Comparing a stream with one costs far less than hashing it.
   * They only fill the room that the entries leave.
   */
  private readonly originals = new Map<string, Buffer>()
  /** How many entries there are for bodies of each length. */
  private readonly countsByLength = new Map<number, number>()
  private siteBytes = 0
  private isClosed = false

  constructor(private readonly memory: CacheMemory) {}

  get size(): number {
    return this.entries.size
  }

  /** An entry from a busier moment does not count, and is made again at the `level` of now. */
  find(key: string, level: number): Entry | undefined {
    const entry = this.entries.get(key)
    if (!entry || entry.level < level) return undefined
    this.entries.delete(key)
    this.entries.set(key, entry)
    entry.hits++
    this.hits++
    return entry
  }

  /** It does not count as a use. */
  peek(key: string): Entry | undefined {
    return this.entries.get(key)
  }

  hasBodyOf(length: number): boolean {
    return this.countsByLength.has(length)
  }

  keep(key: string, encoded: Buffer, level: number, bodyLength: number): void {
    if ((this.entries.get(key)?.level ?? -Infinity) < level)
      this.put(key, encoded, { level, bodyLength, isFinal: false })
  }

  upgrade(key: string, encoded: Buffer, level: number): void {
    const entry = this.entries.get(key)
    if (!entry) return
    const { bytes, bodyLength } = entry
    const isSmaller = encoded.length < bytes.length
    // Either way, the entry is now as small as that level can make it.
    this.put(key, isSmaller ? encoded : bytes, { level, bodyLength, isFinal: true })
    if (isSmaller) this.upgrades++
  }

  /** Notes a file that may come to need an entry. Its first response tells of a crowd long before an eviction does. */
  expectEntry(encodedLength: number): void {
    this.siteBytes += encodedLength
    this.isCrowded ||= this.siteBytes > this.memory.maxKept
  }

  originalOf(digest: string): Buffer | undefined {
    return this.originals.get(digest)
  }

  /** `original` must be memory that nobody writes to. */
  keepOriginal(digest: string, original: Buffer): void {
    if (!this.isClosed && !this.originals.has(digest) && this.memory.keep(original))
      this.originals.set(digest, original)
  }

  dropOriginal(digest: string): void {
    const original = this.originals.get(digest)
    if (original) this.memory.drop(original)
    this.originals.delete(digest)
  }

  close(): void {
    this.isClosed = true
    for (const key of this.entries.keys()) this.dropEntry(key)
    for (const digest of this.originals.keys()) this.dropOriginal(digest)
  }

  private put(key: string, encoded: Buffer, facts: Omit<Entry, 'bytes' | 'hits'>): void {
    if (this.isClosed || !this.memory.couldKeep(encoded)) return
    this.dropEntry(key)
    while (!this.memory.keep(encoded)) this.evictOne()
    this.entries.set(key, { bytes: inOwnMemory(encoded), hits: 0, ...facts })
    this.countLength(facts.bodyLength, 1)
  }

  private countLength(length: number, change: number): void {
    const count = (this.countsByLength.get(length) ?? 0) + change
    if (count > 0) this.countsByLength.set(length, count)
    else this.countsByLength.delete(length)
  }

  private evictOne(): void {
    const [digest] = this.originals.keys()
    if (digest !== undefined) return this.dropOriginal(digest)
    const [key] = this.entries.keys()
    this.dropEntry(key!)
    this.isCrowded = true
  }

  private dropEntry(key: string): void {
    const entry = this.entries.get(key)
    if (!entry) return
    this.memory.drop(entry.bytes)
    this.countLength(entry.bodyLength, -1)
    this.entries.delete(key)
  }
}

/** A small Buffer is a view that would keep all of Node's shared pool alive. */
function inOwnMemory(bytes: Buffer): Buffer {
  if (bytes.length === bytes.buffer.byteLength) return bytes
  const copy = Buffer.allocUnsafeSlow(bytes.length)
  bytes.copy(copy)
  return copy
}
