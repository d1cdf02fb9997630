// The body of the Response that leaves.
import { EMPTY } from '../../base/bytes.js'
import { warnOfFailure } from '../../base/errors.js'
import { onAbort } from '../../base/listeners.js'
import { inNextTurn } from '../../base/timers.js'
import type { BodyWriter, HeldSink } from '../body-writer.js'
import type { BodyReader } from './reader.js'

/** The last resort, for a body that a server dropped with no cancel and no abort. */
const dropped = new FinalizationRegistry<WebBody>((body) => body.stop(new Error('The response was dropped.')))

/** Takes what a writer puts out, and gives it to whoever reads the Response. */
export class WebBody implements HeldSink {
  /** Settles when the headers are final, or the body has failed. */
  readonly headIsReady: Promise<void>
  private resolveHead!: () => void
  private writer: BodyWriter | undefined
  private reader: BodyReader | undefined
  private readonly queue: Buffer[] = []
  private state: 'open' | 'ended' | { readonly reason: unknown } = 'open'
  /** It is weak so that a stream which nobody reads can be collected. */
  private output: WeakRef<ReadableStreamDefaultController<Uint8Array>> | undefined
  private wakeProducer: (() => void) | undefined
  private wakeConsumer: (() => void) | undefined

  /** `overListeners` are called when the last bytes have been taken, or never will be. */
  constructor(
    private readonly signal: AbortSignal | undefined,
    private readonly overListeners: (() => void)[],
  ) {
    this.headIsReady = new Promise((resolve) => {
      this.resolveHead = resolve
    })
  }

  /** Writes the rest of `reader` to `writer`, if there is a reader. With no writer, it passes as it is. */
  start(writer: BodyWriter | undefined, reader?: BodyReader): void {
    const { signal } = this
    this.writer = writer
    this.reader = reader
    // A server may drop a response whose client has gone without ever cancelling its body. One that does
    // cancel gets a turn to do so first, since it would log the error.
    const stopSoon = (): void => inNextTurn(() => this.stop(signal?.reason))
    if (signal?.aborted) stopSoon()
    else onAbort(signal, stopSoon)
    if (reader) this.feed(reader).catch((error: unknown) => this.stop(error))
  }

  /** What to give the Response. A body that is already complete in one piece needs no stream. */
  content(): Uint8Array | ReadableStream<Uint8Array> {
    if (this.state === 'ended' && this.queue.length === 1) {
      this.onOver()
      return this.queue[0]!
    }
    const source = { start: this.connect.bind(this), pull: this.pull.bind(this), cancel: this.stop.bind(this) }
    const stream = new ReadableStream<Uint8Array>(source, { highWaterMark: 0 })
    dropped.register(stream, this)
    return stream
  }

  throwIfFailed(): void {
    if (typeof this.state === 'object') throw this.state.reason
  }

  sendHead(): void {
    this.resolveHead()
  }

  /** Whoever reads a stream may change or transfer its chunks, so shared memory is copied. */
  write(bytes: Buffer, isShared = false): boolean {
    if (bytes.length > 0) this.queue.push(isShared ? Buffer.from(bytes) : bytes)
    this.wakeConsumer?.()
    return this.queue.length === 0
  }

  end(bytes: Buffer, isShared = false): void {
    if (this.state !== 'open') return
    this.state = 'ended'
    this.write(bytes, isShared)
  }

  drain(): void {
    this.wakeProducer?.()
  }

  fail(error: Error): void {
    warnOfFailure(error)
    this.stop(error)
  }

  stop(reason: unknown): void {
    if (this.state === 'open') {
      this.state = { reason }
      this.writer?.abort(reason as Error)
      this.reader?.cancel(reason)
      this.output?.deref()?.error(reason)
    }
    this.onOver()
    this.resolveHead()
    this.wakeProducer?.()
    this.wakeConsumer?.()
  }

  private connect(output: ReadableStreamDefaultController<Uint8Array>): void {
    this.output = new WeakRef(output)
  }

  private onOver(): void {
    for (const listener of this.overListeners.splice(0)) listener()
  }

  private async feed(reader: BodyReader): Promise<void> {
    const target = this.writer ?? this
    while (this.state === 'open') {
      const bytes = await reader.read()
      if (this.state !== 'open') return
      if (!bytes) return target.end(EMPTY)
      if (target.write(bytes)) continue
      await new Promise<void>((resolve) => {
        this.wakeProducer = resolve
      })
    }
  }

  private async pull(output: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    while (this.queue.length === 0 && this.state === 'open') {
      await new Promise<void>((resolve) => {
        this.wakeConsumer = resolve
        if (this.writer) this.writer.resume()
        else this.drain()
      })
    }
    this.throwIfFailed()
    for (const bytes of this.queue.splice(0)) output.enqueue(bytes)
    if (this.state === 'open') return
    output.close()
    this.onOver()
  }
}
