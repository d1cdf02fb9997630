// The one count of the cache's memory. Bytes are "kept" for later responses, or "in use" by work that is under way:
// a stream that is being gathered, a client that is still reading, an upgrade. Each kind has a budget of its own, so
// an entry that is evicted under a slow client still counts until that client is done.
import { MB } from '../../base/bytes.js'
import { fittedToMemory } from '../../base/memory-limit.js'

const MIN_IN_USE_BYTES = 64 * MB
/** For a buffer's own objects and its place in a map. */
const OVERHEAD_BYTES = 400

/** Ends one use. A second call does nothing. */
export type Release = () => void

/** Bytes that count as in use until they are released. */
export interface Held {
  readonly bytes: Buffer
  readonly release: Release
}

/** All the caches of a process share this budget, since a program may call `compress()` any number of times. */
let inUseInProcess = 0

export class CacheMemory {
  kept = 0
  inUse = 0
  readonly maxInUse: number
  /** How many uses each buffer has. One that many clients read counts once. */
  private readonly uses = new Map<Buffer, number>()

  constructor(readonly maxKept: number) {
    this.maxInUse = Math.max(fittedToMemory(MIN_IN_USE_BYTES), 2 * maxKept)
  }

  /** Whether it would fit if nothing else were kept. */
  couldKeep({ length }: Buffer): boolean {
    return length + OVERHEAD_BYTES <= this.maxKept
  }

  /** False if there is no room for it now. */
  keep({ length }: Buffer): boolean {
    if (this.kept + length + OVERHEAD_BYTES > this.maxKept) return false
    this.kept += length + OVERHEAD_BYTES
    return true
  }

  drop({ length }: Buffer): void {
    this.kept -= length + OVERHEAD_BYTES
  }

  hasRoomFor(length: number): boolean {
    return inUseInProcess + length <= this.maxInUse
  }

  /** Undefined if there is no room. Bytes that are already in use need none. */
  hold(bytes: Buffer): Held | undefined {
    if (!this.uses.has(bytes) && !this.hasRoomFor(bytes.length)) return undefined
    this.countUse(bytes, 1)
    let isReleased = false
    const release = (): void => {
      if (!isReleased) this.countUse(bytes, -1)
      isReleased = true
    }
    return { bytes, release }
  }

  /** New memory, which is not cleared. */
  allocate(length: number): Held | undefined {
    return this.hasRoomFor(length) ? this.hold(Buffer.allocUnsafeSlow(length)) : undefined
  }

  private countUse(bytes: Buffer, change: 1 | -1): void {
    const before = this.uses.get(bytes) ?? 0
    const after = before + change
    if (after === 0) this.uses.delete(bytes)
    else this.uses.set(bytes, after)
    if (before > 0 && after > 0) return
    this.inUse += change * bytes.length
    inUseInProcess += change * bytes.length
  }
}
