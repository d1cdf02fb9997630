import { type Codec, codecFailure, type Profile } from './codec.js'
import { Lease, type LeaseOwner, type PooledEncoder } from './lease.js'

const MAX_IDLE = 64
const SWEEP_MS = 5000

/** Shares of the budget. Streams get smaller contexts past the first, gzip past the second, and nothing past the last. */
const ROOMY_SHARE = 3 / 8
const TIGHT_SHARE = 1 / 2
const STREAMS_SHARE = 3 / 4

/** How much room is left for another stream. */
export type FreeStreamMemory = 'plenty' | 'some' | 'little'

/** Lends encoders within a memory budget, and keeps a few finished ones for the next body. */
export class EncoderPool implements LeaseOwner {
  workedMs = 0
  private readonly streams = new Set<Lease>()
  private streamMemory = 0
  private live = 0
  private liveMemory = 0
  private idleMemory = 0
  /** Oldest first. */
  private readonly idle: PooledEncoder[] = []
  private sweeper: NodeJS.Timeout | undefined
  private closed = false

  constructor(private readonly budget: number) {}

  get freeStreamMemory(): FreeStreamMemory {
    const share = this.streamMemory / this.budget
    return share < ROOMY_SHARE ? 'plenty' : share < TIGHT_SHARE ? 'some' : 'little'
  }

  /** Undefined when the budget has no room. */
  borrow(codec: Codec, profile: Profile, padding: number | undefined): Lease | undefined {
    const item = this.takeIdle(codec, profile) ?? this.create(codec, profile)
    if (!item) return undefined
    this.live++
    this.liveMemory += item.memory
    return new Lease(this, item, padding)
  }

  /** A stream may stay open for hours, so streams together leave a reserve for whole bodies. */
  borrowForStream(codec: Codec, profile: Profile, padding: number | undefined): Lease | undefined {
    if (this.streams.size > 0 && this.streamMemory + profile.memory > this.budget * STREAMS_SHARE) return undefined
    const lease = this.borrow(codec, profile, padding)
    if (!lease) return undefined
    this.streams.add(lease)
    this.streamMemory += profile.memory
    this.startSweeping()
    return lease
  }

  takeBack(lease: Lease, reusable: boolean): void {
    const { item } = lease
    this.live--
    this.liveMemory -= item.memory
    if (this.streams.size > 0 && this.streams.delete(lease)) this.streamMemory -= item.memory
    if (!reusable || this.closed) return dispose(item)
    item.stale = false
    this.idle.push(item)
    this.idleMemory += item.profile.memory
    if (this.idle.length > MAX_IDLE) this.dropOldest()
    this.startSweeping()
  }

  counts(): { live: number; idle: number } {
    return { live: this.live, idle: this.idle.length }
  }

  memory(): number {
    return this.liveMemory + this.idleMemory
  }

  /** Frees the idle encoders. Those on loan finish their bodies and are freed then. */
  close(): void {
    this.closed = true
    while (this.idle.length > 0) this.dropOldest()
    this.sweep()
  }

  private takeIdle(codec: Codec, profile: Profile): PooledEncoder | undefined {
    for (let at = this.idle.length - 1; at >= 0; at--) {
      const item = this.idle[at]!
      if (item.profile !== profile || item.codec !== codec) continue
      if (at === this.idle.length - 1) this.idle.pop()
      else this.idle.splice(at, 1)
      this.idleMemory -= profile.memory
      return item
    }
    return undefined
  }

  private create(codec: Codec, profile: Profile): PooledEncoder | undefined {
    if (this.liveMemory + profile.memory > this.budget) return undefined
    while (this.idle.length > 0 && this.memory() + profile.memory > this.budget) this.dropOldest()
    try {
      return { codec, profile, encoder: codec.createEncoder(profile), memory: profile.memory, stale: false }
    } catch (error) {
      throw codecFailure(codec, error)
    }
  }

  private dropOldest(): void {
    const item = this.idle.shift()!
    this.idleMemory -= item.profile.memory
    dispose(item)
  }

  private startSweeping(): void {
    this.sweeper ??= setInterval(() => this.sweep(), SWEEP_MS).unref()
  }

  private restIfQuiet(lease: Lease): void {
    const { item } = lease
    const freed = item.memory - (item.profile.restingMemory ?? item.memory)
    if (freed > 0 && item.stale && lease.rest()) {
      item.memory -= freed
      this.liveMemory -= freed
      this.streamMemory -= freed
    }
    item.stale = true
  }

  private sweep(): void {
    for (const lease of this.streams) this.restIfQuiet(lease)
    while (this.idle[0]?.stale) this.dropOldest()
    for (const item of this.idle) item.stale = true
    if (this.idle.length + this.streams.size > 0) return
    clearInterval(this.sweeper)
    this.sweeper = undefined
  }
}

function dispose({ encoder }: PooledEncoder): void {
  try {
    encoder.close?.()
  } catch {
    // Its body is already settled, one way or the other, so there is nobody to tell.
  }
}
