// The body of a Fetch API Response, which is a stream even when it was made from a string.
import { nextTurn } from '../../base/timers.js'
import { asBuffer } from '../../base/bytes.js'
import type { Capture } from '../../dictionaries/capture.js'
import { PIECE_BYTES } from '../../http/reply.js'

export const IS_BUN: boolean = 'Bun' in globalThis

/** Bun hands a complete body over as 16 KB and then in slices of 2 MB. Elsewhere it is one piece. */
const BUN_FIRST_SLICE_BYTES = 16_384
const BUN_MAX_SLICES = 64

/** Some servers let a stream give strings. */
type Chunk = Uint8Array | string
type Read = Promise<{ done: boolean; value?: Chunk | undefined }>

/** Undefined for what is no chunk of a body. */
function bytesOf(value: unknown): Buffer | undefined {
  if (typeof value === 'string') return Buffer.from(value)
  return ArrayBuffer.isView(value) ? asBuffer(value as Uint8Array) : undefined
}

export function inPieces(bytes: Buffer): ReadableStream<Uint8Array> {
  let offset = 0
  function pull(output: ReadableStreamDefaultController<Uint8Array>): void {
    if (offset >= bytes.length) return output.close()
    output.enqueue(bytes.subarray(offset, offset + PIECE_BYTES))
    offset += PIECE_BYTES
  }
  return new ReadableStream({ pull }, { highWaterMark: 0 })
}

export class BodyReader {
  capture: Capture | undefined
  private readonly reader: ReadableStreamDefaultReader<Chunk>
  /** What looking ahead has read, as copies: a source may fill the same memory again for its next piece. */
  private readonly ahead: Buffer[] = []
  private started: Read | undefined
  private looking: Promise<Buffer | undefined> | undefined

  constructor(body: ReadableStream<Chunk> | null) {
    this.reader = (body ?? new Blob([]).stream()).getReader()
  }

  /** The whole body, if it is already there. Anything else is a stream, and is not waited for. */
  whole(): Promise<Buffer | undefined> {
    this.looking ??= this.lookAhead()
    return this.looking
  }

  /** Undefined at the end. */
  async read(): Promise<Buffer | undefined> {
    try {
      const bytes = this.ahead.shift() ?? (await this.next())
      if (bytes) this.capture?.add(bytes)
      else this.capture?.complete()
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

  private async next(): Promise<Buffer | undefined> {
    const reading = this.started ?? this.reader.read()
    this.started = undefined
    const { done, value } = await reading
    return done ? undefined : typeof value === 'string' ? Buffer.from(value) : asBuffer(value!)
  }

  private async lookAhead(): Promise<Buffer | undefined> {
    const { ahead } = this
    // Node takes one turn to read a Blob.
    const late = nextTurn().then(() => nextTurn())
    while (ahead.length <= (IS_BUN && ahead[0]?.length === BUN_FIRST_SLICE_BYTES ? BUN_MAX_SLICES : 1)) {
      this.started = this.reader.read()
      const read = await Promise.race([this.started, late]).catch(() => {})
      if (!read) return undefined
      if (read.done) return ahead.length === 1 ? ahead[0] : Buffer.concat(ahead)
      const bytes = bytesOf(read.value)
      if (!bytes) return undefined
      this.started = undefined
      ahead.push(Buffer.from(bytes))
    }
    return undefined
  }
}
