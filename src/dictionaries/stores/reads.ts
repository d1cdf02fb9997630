// Reads that requests wait for. They queue for as long as the store keeps finding things, and no longer, so that neither
// a silent store nor a client that makes hashes up can hold requests for long.
import { LRUCache } from 'lru-cache'
import { after, inNextTurn, now } from '../../base/timers.js'

/** The longest that a request waits for a store that finds nothing meanwhile. A read that has begun goes on. */
export const STORE_WAIT_MS = 100
const MAX_WAIT_MS = 1500
const MAX_RUNNING = 16
const MAX_QUEUED = 1000
const MISS_REMEMBERED_MS = 2000
const MISSES_PER_SECOND = 10

/** It never rejects. It calls `waitLonger` once it knows that there is something to find, and how much that is worth. */
export type Load<T> = (waitLonger: (ms: number) => void) => Promise<T | undefined>

interface Read<T> {
  readonly key: string
  readonly load: Load<T>
  readonly arrivedAt: number
  patienceMs: number
  settle(found: T | undefined): void
}

export class StoreReads<T> {
  private readonly outcomes = new Map<string, Promise<T | undefined>>()
  private readonly misses = new LRUCache<string, true>({ max: 1000, ttl: MISS_REMEMBERED_MS })
  private readonly queued = new Set<Read<T>>()
  private running = 0
  private startedAt = 0
  private foundAt = 0
  private credit = MAX_RUNNING
  private creditAt = performance.now()

  /** Undefined at once if the store is not to be asked. */
  add(key: string, load: Load<T>): Promise<T | undefined> | undefined {
    // The wait is shared, so only requests in a read's first moments are held up by it.
    if (this.outcomes.has(key)) return this.outcomes.get(key)
    const canStart = this.running < MAX_RUNNING && this.hasCredit()
    const isMoving = this.running > 0 && now() - Math.max(this.startedAt, this.foundAt) < STORE_WAIT_MS
    if (this.misses.has(key) || !(canStart || (isMoving && this.queued.size < MAX_QUEUED))) return undefined
    const outcome = new Promise<T | undefined>((settle) => {
      const read = { key, load, arrivedAt: now(), patienceMs: STORE_WAIT_MS, settle }
      this.queued.add(read)
      this.watch(read)
    })
    this.outcomes.set(key, outcome)
    this.startQueued()
    return outcome
  }

  private hasCredit(): boolean {
    const time = performance.now()
    this.credit = Math.min(MAX_RUNNING, this.credit + ((time - this.creditAt) / 1000) * MISSES_PER_SECOND)
    this.creditAt = time
    return this.credit >= 1
  }

  private startQueued(): void {
    for (const read of this.queued) {
      if (this.running >= MAX_RUNNING || !this.hasCredit()) break
      this.queued.delete(read)
      void this.run(read)
    }
    if (this.running === 0) for (const read of this.queued) this.giveUp(read)
  }

  private async run(read: Read<T>): Promise<void> {
    this.credit--
    this.running++
    this.startedAt = now()
    const found = await read.load((ms) => {
      this.foundAt = now()
      read.patienceMs += ms
    })
    this.running--
    this.outcomes.delete(read.key)
    if (found === undefined) {
      this.misses.set(read.key, true)
    } else {
      this.foundAt = now()
      this.credit += 2 // Only misses are rationed, and a page's hits pay for a few.
    }
    read.patienceMs = 0
    read.settle(found)
    this.startQueued()
  }

  private watch(read: Read<T>): void {
    const msLeft = (): number =>
      Math.min(read.arrivedAt + MAX_WAIT_MS, Math.max(read.arrivedAt, this.foundAt) + read.patienceMs) - now()
    // An answer may have come while the process was busy, and is taken in only after the timers.
    const decide = (): void => (read.patienceMs > 0 && msLeft() > 0 ? this.watch(read) : this.giveUp(read))
    after(Math.max(1, msLeft()), () => inNextTurn(decide), { ref: false })
  }

  private giveUp(read: Read<T>): void {
    if (this.queued.delete(read)) this.outcomes.delete(read.key)
    read.settle(undefined)
  }
}
