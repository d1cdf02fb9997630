import { KB } from '../base/bytes.js'
import { lengthMismatch } from '../base/errors.js'
import { type MaybePromise, isPending } from '../base/maybe-promise.js'
import { after, type CancelTimer, inNextTick, inNextTurn } from '../base/timers.js'
import type { Profile, Step } from '../codecs/codec.js'
import { runJob, runUnslicedJob } from '../codecs/jobs.js'
import type { Lease } from '../codecs/lease.js'
import type { Tally } from '../http/tally.js'
import type { BodyWriter, Sink, WriteCallback } from './body-writer.js'
import { type Piece, recycle, WriteBuffer } from './write-buffer.js'
import type { CodingStats } from './stats.js'

/** The longest that written bytes wait for company before they are flushed. */
const FLUSH_AFTER_MS = 8

/** Below this speed, the input that an encoder holds back is too much to meet on the main thread. */
const QUICK_INLINE_BYTES = 32 * KB

export interface StreamSetup {
  readonly lease: Lease
  readonly profile: Profile
  /** Longer input goes to the thread pool. */
  readonly inlineBytes: number
  readonly totals: CodingStats
  readonly tally: Tally | undefined
  /** The handler's Content-Length. It is not sent, so it is enforced here, or a short body would look complete. */
  readonly declaredLength: number | undefined
  readonly flushEachWrite: boolean
  /** Gets the lengths of a body that was encoded to its end. */
  readonly onFinished: ((length: number, encodedLength: number) => void) | undefined
}

/** Encodes a body that arrives in pieces, with backpressure, and flushes when the producer pauses. */
export class EncodingStream implements BodyWriter {
  needsDrain = false
  private readonly writeBuffer = new WriteBuffer()
  private waiting: WriteCallback[] = []
  private received = 0
  private encoded = 0
  private sent = 0
  private unflushed = false
  private flushWanted = false
  private ending = false
  private done = false
  private busy = false
  private paused = false
  private scheduled = false
  private cancelFlush: CancelTimer | undefined

  constructor(
    private readonly setup: StreamSetup,
    private readonly sink: Sink,
  ) {}

  get backlog(): number {
    return this.ending ? 0 : this.received - this.encoded
  }

  write(chunk: string | Uint8Array, encoding?: BufferEncoding, callback?: WriteCallback): boolean {
    this.received += this.writeBuffer.add(chunk, encoding)
    // Asked before the flush, which may take a large chunk to the thread pool, where it is still the caller's memory.
    const { isFull } = this.writeBuffer
    if (this.setup.flushEachWrite) this.flush()
    else this.cancelFlush ??= after(FLUSH_AFTER_MS, () => this.flush())
    if (!this.needsDrain && !isFull && !this.paused) {
      if (callback) inNextTick(callback)
      return !this.done
    }
    this.needsDrain = true
    if (callback) this.waiting.push(callback)
    this.schedule()
    return false
  }

  flush(): void {
    this.stopTimer()
    this.flushWanted = true
    this.pump()
  }

  end(chunk?: string | Uint8Array, encoding?: BufferEncoding): void {
    if (chunk) this.received += this.writeBuffer.add(chunk, encoding)
    this.stopTimer()
    this.ending = true
    this.pump()
  }

  resume(): void {
    this.paused = false
    this.schedule()
  }

  abort(error: Error): void {
    if (this.done) return
    this.done = true
    this.stopTimer()
    this.writeBuffer.clear()
    this.setup.lease.release()
    this.callBack(error)
  }

  private stopTimer(): void {
    this.cancelFlush?.()
    this.cancelFlush = undefined
  }

  /** One piece a turn, so that a producer that never waits cannot starve the event loop. */
  private schedule(): void {
    if (this.scheduled) return
    this.scheduled = true
    inNextTurn(() => {
      this.scheduled = false
      this.pump()
    })
  }

  private pump(): void {
    if (this.done || this.busy || this.paused) return
    if (this.writeBuffer.isEmpty && !this.unflushed) this.flushWanted = false
    if (!this.writeBuffer.isFull && !this.flushWanted && !this.ending) return this.release()
    const piece = this.writeBuffer.take()
    const step = !this.writeBuffer.isEmpty
      ? 'continue'
      : this.ending
        ? 'finish'
        : this.flushWanted
          ? 'flush'
          : 'continue'
    if (step === 'flush') this.flushWanted = false
    let output: MaybePromise<Buffer | undefined>
    try {
      output = this.encode(piece.bytes, step)
    } catch (error) {
      return this.fail(error as Error)
    }
    if (!isPending(output)) return this.deliver(piece, step, output)
    this.busy = true
    output.then((bytes) => this.deliver(piece, step, bytes)).catch((error: Error) => this.fail(error))
  }

  private encode(input: Buffer, step: Step): MaybePromise<Buffer | undefined> {
    const { lease, profile, inlineBytes, declaredLength: declared } = this.setup
    if (declared !== undefined && (this.ending ? this.received !== declared : this.received > declared))
      throw lengthMismatch(this.received, declared)
    const isQuick = input.length <= inlineBytes && (!this.unflushed || inlineBytes >= QUICK_INLINE_BYTES)
    this.unflushed = step === 'continue'
    if (isQuick) return lease.write(input, step, false)
    const limiter = profile.sliceBytes === undefined ? runUnslicedJob : runJob
    return limiter(async () => (this.done ? undefined : lease.write(input, step, true)))
  }

  private deliver(piece: Piece, step: Step, encoded: Buffer | undefined): void {
    this.busy = false
    if (this.done || !encoded) return
    // A codec that stores its input as it is may return that very memory, which is about to be reused.
    const output = encoded.buffer === piece.bytes.buffer ? Buffer.from(encoded) : encoded
    recycle(piece)
    this.setup.totals.bytesIn += piece.bytes.length
    this.encoded += piece.bytes.length
    this.sent += output.length
    this.setup.totals.bytesOut += output.length
    if (this.setup.tally) this.setup.tally.bytesIn += piece.bytes.length
    if (step === 'finish') {
      this.done = true
      this.setup.onFinished?.(this.received, this.sent)
      this.callBack()
      return this.sink.end(output)
    }
    if (output.length > 0 && !this.sink.write(output)) this.paused = true
    else if (this.writeBuffer.isFull || this.flushWanted || this.ending || this.needsDrain) this.schedule()
  }

  private release(): void {
    if (!this.needsDrain) return
    this.needsDrain = false
    this.callBack()
    this.sink.drain()
  }

  private callBack(error?: Error): void {
    for (const callback of this.waiting) inNextTick(callback, error)
    this.waiting = []
  }

  private fail(error: Error): void {
    this.abort(error)
    this.sink.fail(error)
  }
}
