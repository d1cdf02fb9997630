// The body of a Fetch API Response, which is a stream even when it was made from a string.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { EMPTY, toBuffer } from '../../bytes.js'
import type { Capture } from '../../dictionaries/capture.js'
import { warnOfFailure } from '../../errors.js'
import type { EncodingStream, Sink } from '../stream.js'

/** Some servers let a stream give strings. */
type Chunk = Uint8Array | string
type Read = Promise<{ done: boolean; value?: Chunk | undefined }>

export class BodyReader {
  private readonly reader: ReadableStreamDefaultReader<Chunk>
  /** Reads that were started to look ahead. */
  private readonly ahead: Read[] = []

  constructor(
    body: ReadableStream<Chunk>,
    private readonly capture: Capture | undefined,
  ) {
    this.reader = body.getReader()
  }

  /** The whole body, if it is one piece and already there. Anything else is a stream, and is not waited for. */
  async whole(): Promise<Buffer | undefined> {
    this.ahead.push(this.reader.read(), this.reader.read())
    const [first, second] = (await Promise.race([Promise.all(this.ahead).catch(() => {}), nextTurn()])) ?? []
    if (!first || !second?.done) return undefined
    const bytes = toBuffer(first.value ?? EMPTY)
    this.capture?.add(bytes)
    this.capture?.complete()
    return bytes
  }

  /** Undefined at the end. */
  async read(): Promise<Buffer | undefined> {
    try {
      const { done, value } = await (this.ahead.shift() ?? this.reader.read())
      if (done) return void this.capture?.complete()
      const bytes = toBuffer(value!)
      this.capture?.add(bytes)
      return bytes
    } catch (error) {
      this.capture?.drop()
      throw error
    }
  }

  cancel(reason: unknown): void {
    this.capture?.drop()
    this.reader.cancel(reason).catch(() => {})
  }
}

/** The rest of `reader`, through the encoder that `start` gives, or as it is if that gives none. */
export function streamFrom(
  reader: BodyReader,
  signal: AbortSignal,
  start: (sink: Sink) => EncodingStream | undefined,
): ReadableStream<Uint8Array> {
  let output!: ReadableStreamDefaultController<Uint8Array>
  let drained: (() => void) | undefined
  let isOver = false

  function stop(reason: unknown): void {
    if (isOver) return
    isOver = true
    encoder?.abort(reason as Error)
    reader.cancel(reason)
    output.error(reason)
    drained?.()
  }

  const sink: Sink = {
    write(bytes) {
      output.enqueue(bytes)
      return output.desiredSize! > 0
    },
    end(bytes) {
      isOver = true
      if (bytes.length > 0) output.enqueue(bytes)
      output.close()
    },
    drain: () => drained?.(),
    fail(error) {
      warnOfFailure(error)
      stop(error)
    },
  }

  async function feed(): Promise<void> {
    for (;;) {
      const bytes = await reader.read()
      if (isOver) return
      if (!bytes) return encoder ? encoder.end() : sink.end(EMPTY)
      if (!(encoder ?? sink).write(bytes)) await new Promise<void>((resolve) => (drained = resolve))
    }
  }

  const encoder = start(sink)
  const stream = new ReadableStream<Uint8Array>(
    {
      start: (controller) => void (output = controller),
      pull: () => (encoder ? encoder.resume() : drained?.()),
      cancel: stop,
    },
    { highWaterMark: 2 },
  )
  // A server may drop a response whose client has gone without ever cancelling its body. One that does
  // cancel gets a turn to do so first, since it would log the error.
  signal.addEventListener('abort', () => setImmediate(stop, signal.reason), { once: true })
  feed().catch(stop)
  return stream
}
