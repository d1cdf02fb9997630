import { EMPTY, KB } from '../../base/bytes.js'
import { warnOfFailure } from '../../base/errors.js'
import { inNextTurn } from '../../base/timers.js'
import type { EncodingStream, Sink } from '../stream.js'
import type { BodyReader } from './reader.js'

/** The last resort, for a body that a server dropped with no cancel and no abort. */
const dropped = new FinalizationRegistry<{ release(): void }>((lease) => lease.release())

const SHARED_PIECE_BYTES = 128 * KB

/** A body from memory that other responses share. A Response copies what it is given, so a long one goes in pieces. */
export function streamOfShared(bytes: Buffer): Uint8Array | ReadableStream<Uint8Array> {
  if (bytes.length <= SHARED_PIECE_BYTES) return bytes
  let sent = 0
  return new ReadableStream<Uint8Array>({
    pull(controller) {
      controller.enqueue(Buffer.from(bytes.subarray(sent, sent + SHARED_PIECE_BYTES)))
      sent += SHARED_PIECE_BYTES
      if (sent >= bytes.length) controller.close()
    },
  })
}

/** The rest of `reader`, through the encoder that `start` gives, or as it is if that gives none. */
export function streamFrom(
  reader: BodyReader,
  signal: AbortSignal | undefined,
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
      if (!(encoder ?? sink).write(bytes))
        await new Promise<void>((resolve) => {
          drained = resolve
        })
    }
  }

  const encoder = start(sink)
  const stream = new ReadableStream<Uint8Array>(
    {
      start: (controller) => {
        output = controller
      },
      pull: () => (encoder ? encoder.resume() : drained?.()),
      cancel: stop,
    },
    { highWaterMark: 2 },
  )
  // A server may drop a response whose client has gone without ever cancelling its body. One that does
  // cancel gets a turn to do so first, since it would log the error.
  const stopSoon = (): void => inNextTurn(() => stop(signal?.reason))
  if (signal?.aborted) stopSoon()
  else signal?.addEventListener('abort', stopSoon, { once: true })
  if (encoder) dropped.register(stream, encoder.setup.lease)
  feed().catch(stop)
  return stream
}
