import { MB } from '../base/bytes.js'
import { sumOf } from '../base/collections.js'
import { withoutRef } from '../base/timers.js'
import { type Codec, codecFailure, type Profile } from './codec.js'
import { isDictionaryCoding } from './dictionary.js'
import type { Padding } from './framing.js'
import { dispose, idleEncoders } from './idle-encoders.js'
import { Lease, type LeaseOwner, type PooledEncoder } from './lease.js'

const SWEEP_MS = 5000

/** Shares of the budget. Streams get smaller contexts past the first, gzip past the second, and nothing past the last. */
const ROOMY_SHARE = 3 / 8
const TIGHT_SHARE = 1 / 2
const STREAMS_SHARE = 3 / 4
const RESERVED_SHARE = 1 / 2
/** For the streams of deltas against large dictionaries. One of them would otherwise make all other streams step down. */
const OUTSIZED_SHARE = 1 / 2

const isOutsized = (codec: Codec, { memory }: Profile): boolean => memory >= 16 * MB && isDictionaryCoding(codec.name)

/** How much room is left for another stream. */
export type FreeStreamMemory = 'plenty' | 'some' | 'little'

/** Lends encoders within a memory budget, and keeps a few finished ones for the next body. */
export class EncoderPool implements LeaseOwner {
  workedMs = 0
  private readonly streams = new Set<Lease>()
  private streamMemory = 0
  private outsizedMemory = 0
  private live = 0
  private liveMemory = 0
  private reserved = 0
  private sweeper: NodeJS.Timeout | undefined
  private closed = false

  constructor(private readonly maxMemory: number) {}

  /** The most that one piece of background work may take. */
  get maxReserved(): number {
    return this.maxMemory * RESERVED_SHARE
  }

  get freeStreamMemory(): FreeStreamMemory {
    const share = this.streamMemory / (this.budget - this.outsizedMemory)
    return share < ROOMY_SHARE ? 'plenty' : share < TIGHT_SHARE ? 'some' : 'little'
  }

  /** Undefined when the budget has no room. */
  borrow(codec: Codec, profile: Profile, padding: Padding | undefined): Lease | undefined {
    const item = this.takeIdle(codec, profile) ?? this.create(codec, profile)
    if (!item) return undefined
    this.live++
    this.liveMemory += item.memory
    return new Lease(this, item, padding)
  }

  /** A stream may stay open for hours, so streams together leave a reserve for whole bodies. */
  borrowForStream(codec: Codec, profile: Profile, padding: number | undefined): Lease | undefined {
    if (this.streams.size > 0 && !this.hasRoomForStream(codec, profile)) return undefined
    const lease = this.borrow(codec, profile, padding)
    if (!lease) return undefined
    this.streams.add(lease)
    this.countStream(lease.item, profile.memory)
    this.startSweeping()
    return lease
  }

  takeBack(lease: Lease, reusable: boolean): void {
    const { item } = lease
    this.live--
    this.liveMemory -= item.memory
    if (this.streams.size > 0 && this.streams.delete(lease)) this.countStream(item, -item.memory)
    if (!reusable || this.closed) return dispose(item)
    idleEncoders.add(item, this)
    this.startSweeping()
  }

  /** Background work starts only if that leaves whole bodies their reserve. */
  canReserve(memory: number): boolean {
    return this.liveMemory + memory <= this.budget * STREAMS_SHARE
  }

  /** Takes `memory` out of the budget while `work` runs, for an encoder that is not the pool's. */
  async withReserved<T>(memory: number, work: () => Promise<T>): Promise<T> {
    this.reserved += memory
    this.makeRoomFor(0)
    try {
      return await work()
    } finally {
      this.reserved -= memory
    }
  }

  counts(): { live: number; idle: number } {
    return { live: this.live, idle: idleEncoders.of(this).length }
  }

  memory(): number {
    return this.liveMemory + this.reserved + sumOf(idleEncoders.of(this), ({ memory }) => memory)
  }

  /** Frees the idle encoders. Those on loan finish their bodies and are freed then. */
  close(): void {
    this.closed = true
    for (const item of idleEncoders.of(this)) idleEncoders.free(item)
    this.sweep()
  }

  /** What responses may use. */
  private get budget(): number {
    return this.maxMemory - this.reserved
  }

  private hasRoomForStream(codec: Codec, profile: Profile): boolean {
    if (!isOutsized(codec, profile))
      return this.streamMemory + profile.memory <= (this.budget - this.outsizedMemory) * STREAMS_SHARE
    const outsized = this.outsizedMemory + profile.memory
    return outsized <= this.budget * OUTSIZED_SHARE && this.streamMemory <= (this.budget - outsized) * ROOMY_SHARE
  }

  private countStream({ codec, profile }: PooledEncoder, change: number): void {
    if (isOutsized(codec, profile)) this.outsizedMemory += change
    else this.streamMemory += change
  }

  private takeIdle(codec: Codec, profile: Profile): PooledEncoder | undefined {
    const item = idleEncoders.find(codec, profile)
    // One that another pool left is new to this budget.
    if (!item || (item.keeper !== this && !this.makeRoomFor(item.memory))) return undefined
    idleEncoders.remove(item)
    return item
  }

  private create(codec: Codec, profile: Profile): PooledEncoder | undefined {
    if (!this.makeRoomFor(profile.memory)) return undefined
    try {
      const encoder = codec.createEncoder(profile)
      return { codec, profile, encoder, memory: profile.memory, stale: false, keeper: this }
    } catch (error) {
      throw codecFailure(codec, error)
    }
  }

  /** Frees idle encoders until `memory` more fits. False if it cannot. */
  private makeRoomFor(memory: number): boolean {
    if (this.liveMemory + memory > this.budget) return false
    let excess = this.memory() + memory - this.maxMemory
    for (const item of excess > 0 ? idleEncoders.of(this) : []) {
      if (excess <= 0) break
      excess -= item.memory
      idleEncoders.free(item)
    }
    return true
  }

  private startSweeping(): void {
    this.sweeper ??= withoutRef(setInterval(() => this.sweep(), SWEEP_MS))
  }

  private restIfQuiet(lease: Lease): void {
    const { item } = lease
    const freed = item.memory - (item.profile.restingMemory ?? item.memory)
    if (freed > 0 && item.stale && lease.rest()) {
      item.memory -= freed
      this.liveMemory -= freed
      this.countStream(item, -freed)
    }
    item.stale = true
  }

  private sweep(): void {
    for (const lease of this.streams) this.restIfQuiet(lease)
    for (const item of idleEncoders.of(this)) {
      if (item.stale) idleEncoders.free(item)
      item.stale = true
    }
    if (idleEncoders.of(this).length + this.streams.size > 0) return
    clearInterval(this.sweeper)
    this.sweeper = undefined
  }
}
