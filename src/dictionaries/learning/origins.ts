// The origins that a rule samples. A client can invent any Host, so their number is bounded, and places go to the
// origins that are asked for most.
import { hash, randomBytes } from 'node:crypto'
import { MB } from '../../base/bytes.js'
import { fittedToMemory } from '../../base/memory-limit.js'
import { Reservoir } from './reservoir.js'

const MAX_ORIGINS = 16
const MAX_BYTES_FOR_ALL = 32 * MB
/** An origin with this many different URLs is taken to be real, and keeps its place for as long as it is in use. */
const ESTABLISHED_URLS = 25
const IDLE_MS = 3600 * 1000
const WAITING_SLOTS = 2 ** 16

/** The samples of one origin, and the state of its training. */
export class OriginSamples {
  readonly reservoir = new Reservoir()
  responses = 0
  lastSeenAt = Date.now()
  isEstablished = false
  roundStartedAt = Date.now()
  restUntil = 0
  training: AbortController | undefined

  constructor(readonly origin: string) {}
}

export class OriginTable {
  private readonly entries = new Map<string, OriginSamples>()
  /** Response counts of the origins that have no place, by keyed hash. Its size is fixed, however many there are. */
  private waiting: Uint16Array | undefined
  private waitingTotal = 0
  private readonly salt = randomBytes(8).toString('hex')

  get all(): OriginSamples[] {
    return [...this.entries.values()]
  }

  /** Counts a response for the origin, and gives its samples if it has a place or has now earned one. */
  admit(origin: string): OriginSamples | undefined {
    const entry = this.entries.get(origin) ?? this.makePlace(origin)
    if (!entry) return undefined
    entry.responses++
    entry.lastSeenAt = Date.now()
    entry.isEstablished ||= entry.reservoir.urlsSeen >= ESTABLISHED_URLS
    return entry
  }

  /** The origin that holds the most gives way, so that one origin's large pages do not starve the others. */
  keepWithinBudget(): void {
    const reservoirs = this.all.map(({ reservoir }) => reservoir)
    while (reservoirs.reduce((sum, { bytes }) => sum + bytes, 0) > fittedToMemory(MAX_BYTES_FOR_ALL)) {
      reservoirs.reduce((a, b) => (a.bytes > b.bytes ? a : b)).dropOne()
    }
  }

  clear(): void {
    for (const entry of this.entries.values()) entry.training?.abort()
    this.entries.clear()
  }

  private makePlace(origin: string): OriginSamples | undefined {
    const isFull = this.entries.size >= MAX_ORIGINS
    const responses = isFull ? this.countWaiting(origin) : 1
    if (isFull && !this.evictOneBelow(responses)) return undefined
    const entry = new OriginSamples(origin)
    entry.responses = responses - 1
    this.entries.set(origin, entry)
    return entry
  }

  private countWaiting(origin: string): number {
    this.waiting ??= new Uint16Array(WAITING_SLOTS)
    // Without a fresh start now and then, a flood of single requests would add up in every slot.
    if (++this.waitingTotal % (WAITING_SLOTS / 8) === 0) this.waiting.fill(0)
    return ++this.waiting[hash('sha256', this.salt + origin, 'buffer').readUInt16LE()]!
  }

  private evictOneBelow(responses: number): boolean {
    const isIdle = (entry: OriginSamples): boolean => Date.now() - entry.lastSeenAt > IDLE_MS
    const weightOf = (entry: OriginSamples): number =>
      isIdle(entry) ? 1 : entry.isEstablished ? Infinity : entry.responses
    const weakest = this.all.reduce((a, b) => (weightOf(b) < weightOf(a) ? b : a))
    if (weightOf(weakest) >= responses) return false
    weakest.training?.abort()
    return this.entries.delete(weakest.origin)
  }
}
