import { asBuffer } from '../base/bytes.js'
import { type Eventually, isPending } from '../base/eventually.js'
import { type Codec, codecFailure, type Encoder, type Profile, type Step } from './codec.js'

const MAX_IDLE = 64
const SWEEP_MS = 5000

interface Pooled {
  readonly codec: Codec
  readonly profile: Profile
  readonly encoder: Encoder
  /** Set by one sweep, so that the next lets the encoder go if nobody has used it since. */
  stale: boolean
}

/** An encoder, on loan for one body. */
export class Lease {
  private state: 'ready' | 'writing' | 'abandoned' | 'returned' = 'ready'
  private finished = false

  constructor(
    private readonly pool: EncoderPool,
    private readonly item: Pooled,
    private padding: number | undefined,
  ) {}

  /** The encoder goes back by itself after `'finish'` and after a failure. */
  write(input: Buffer, step: Step, offThread: boolean): Eventually<Buffer> {
    const { encoder } = this.item
    try {
      if (this.padding !== undefined) encoder.pad?.(this.padding)
      this.padding = undefined
      const output = encoder.write(input, step, offThread)
      if (!isPending(output)) return this.settle(output, step)
      this.state = 'writing'
      return output.then((bytes) => this.settle(bytes, step)).catch((error: unknown) => this.fail(error))
    } catch (error) {
      return this.fail(error)
    }
  }

  /** Safe at any moment: an encoder with a write in flight is left alone until that write is over. */
  release(): void {
    if (this.state === 'writing') this.state = 'abandoned'
    else if (this.state === 'ready') this.giveBack()
  }

  private settle(output: Uint8Array, step: Step): Buffer {
    if (!ArrayBuffer.isView(output)) throw new TypeError('its write() did not return bytes')
    this.finished = step === 'finish'
    if (this.finished || this.state === 'abandoned') this.giveBack()
    else this.state = 'ready'
    return asBuffer(output)
  }

  private fail(error: unknown): never {
    if (this.state !== 'returned') this.giveBack()
    throw codecFailure(this.item.codec, error)
  }

  private giveBack(): void {
    this.state = 'returned'
    // An encoder that stopped halfway still holds that body, and must never meet another.
    this.pool.takeBack(this.item, this.finished && this.item.encoder.reusable === true)
  }
}

/** Lends encoders within a memory budget, and keeps a few finished ones for the next body. */
export class EncoderPool {
  private live = 0
  private liveMemory = 0
  private idleMemory = 0
  /** Oldest first. */
  private readonly idle: Pooled[] = []
  private sweeper: NodeJS.Timeout | undefined
  private closed = false

  constructor(private readonly budget: number) {}

  /** Undefined when the budget has no room. */
  borrow(codec: Codec, profile: Profile, padding: number | undefined): Lease | undefined {
    const item = this.takeIdle(codec, profile) ?? this.create(codec, profile)
    if (!item) return undefined
    this.live++
    this.liveMemory += profile.memory
    return new Lease(this, item, padding)
  }

  takeBack(item: Pooled, reusable: boolean): void {
    this.live--
    this.liveMemory -= item.profile.memory
    if (!reusable || this.closed) return dispose(item)
    item.stale = false
    this.idle.push(item)
    this.idleMemory += item.profile.memory
    if (this.idle.length > MAX_IDLE) this.dropOldest()
    this.sweeper ??= setInterval(() => this.sweep(), SWEEP_MS).unref()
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

  private takeIdle(codec: Codec, profile: Profile): Pooled | undefined {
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

  private create(codec: Codec, profile: Profile): Pooled | undefined {
    if (this.liveMemory + profile.memory > this.budget) return undefined
    while (this.idle.length > 0 && this.memory() + profile.memory > this.budget) this.dropOldest()
    try {
      return { codec, profile, encoder: codec.createEncoder(profile), stale: false }
    } catch (error) {
      throw codecFailure(codec, error)
    }
  }

  private dropOldest(): void {
    const item = this.idle.shift()!
    this.idleMemory -= item.profile.memory
    dispose(item)
  }

  private sweep(): void {
    while (this.idle[0]?.stale) this.dropOldest()
    for (const item of this.idle) item.stale = true
    if (this.idle.length > 0) return
    clearInterval(this.sweeper)
    this.sweeper = undefined
  }
}

function dispose({ encoder }: Pooled): void {
  try {
    encoder.close?.()
  } catch {
    // Its body is already settled, one way or the other, so there is nobody to tell.
  }
}
