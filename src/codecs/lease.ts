import { asBuffer } from '../base/bytes.js'
import { type MaybePromise, isPending } from '../base/maybe-promise.js'
import { now } from '../base/timers.js'
import { type Codec, codecFailure, type Encoder, type Profile, type Step } from './codec.js'
import { type Padding, setPadding } from './framing.js'

export interface PooledEncoder {
  readonly codec: Codec
  readonly profile: Profile
  readonly encoder: Encoder
  /** What it counts for in the budget. */
  memory: number
  /** Set by one sweep, so that the next can tell that nobody has used it since. */
  stale: boolean
  /** The pool that counts it while it is idle. */
  keeper: LeaseOwner
}

export interface LeaseOwner {
  /** The milliseconds that all its encoders have worked. */
  workedMs: number
  takeBack(lease: Lease, reusable: boolean): void
}

/** An encoder, on loan for one body. */
export class Lease {
  private state: 'ready' | 'writing' | 'abandoned' | 'returned' = 'ready'
  private lastStep: Step | undefined
  private startedAt = 0

  constructor(
    private readonly pool: LeaseOwner,
    readonly item: PooledEncoder,
    private padding: Padding | undefined,
  ) {}

  /** The encoder goes back by itself after `'finish'` and after a failure. */
  write(input: Buffer, step: Step, offThread: boolean): MaybePromise<Buffer> {
    const { encoder } = this.item
    this.item.stale = false
    this.startedAt = now()
    try {
      if (this.padding !== undefined) setPadding(encoder, this.padding)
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

  /** Has the encoder free its context, if all that it was given has come out. */
  rest(): boolean {
    if (this.state !== 'ready' || this.lastStep === 'continue') return false
    this.item.encoder.rest?.()
    return true
  }

  private settle(output: Uint8Array, step: Step): Buffer {
    if (!ArrayBuffer.isView(output)) throw new TypeError('its write() did not return bytes')
    this.pool.workedMs += now() - this.startedAt
    this.lastStep = step
    if (step === 'finish' || this.state === 'abandoned') this.giveBack()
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
    this.pool.takeBack(this, this.lastStep === 'finish' && this.item.encoder.reusable === true)
  }
}
