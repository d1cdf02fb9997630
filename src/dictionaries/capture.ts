import { MB, toBuffer } from '../base/bytes.js'
import { fittedToMemory } from '../base/memory-limit.js'
import { MAX_DICTIONARY_BYTES } from '../codecs/dictionary.js'
import type { HeaderWriter, ResponseFacts } from '../http/facts.js'

/** For all the captures of a process together, so that many slow downloads cannot fill memory. */
const BUDGET_BYTES = 64 * MB
let heldBytes = 0

export interface DictionaryCapture {
  /** Undefined if the body is known to be kept already. */
  readonly capture: Capture | undefined
  /** Takes the headers as they leave, since sessions set their cookies last, and marks the response or drops it. */
  readonly confirm: (headers: ResponseFacts['headers'], out: HeaderWriter) => void
  /** True if nothing is kept, for want of the body's length. */
  readonly isOnlyMeasuring?: boolean
}

interface CaptureOptions {
  /** Only this many bytes from the start are wanted. */
  readonly onlyFirst?: number
  /** What the body probably is. For as long as it is that, nothing is copied, and `keep` gets this very buffer. */
  readonly expected?: Buffer | undefined
}

/** Copies a body as it is written. One that grows too large is dropped. */
export class Capture {
  private chunks: Buffer[] | undefined = []
  private expected: Buffer | undefined
  private readonly onlyFirst: number
  /** The bytes in `chunks`. */
  private length = 0
  private written = 0

  constructor(
    private readonly declaredLength: number | undefined,
    private readonly keep: (bytes: Buffer) => void,
    { onlyFirst = Infinity, expected }: CaptureOptions = {},
  ) {
    this.onlyFirst = onlyFirst
    this.expected = expected
  }

  add(chunk: string | Uint8Array, encoding?: BufferEncoding): void {
    if (!this.chunks) return
    const start = this.written
    const given = Buffer.byteLength(chunk, encoding)
    this.written += given
    if (this.expected?.subarray(start, this.written).equals(toBuffer(chunk, encoding))) return
    this.stopExpecting(start)
    const size = Math.min(given, this.onlyFirst - this.length)
    if (size === 0 || !this.takeRoom(size)) return
    const bytes = toBuffer(chunk, encoding).subarray(0, size)
    this.chunks.push(typeof chunk === 'string' && size === given ? bytes : Buffer.from(bytes))
  }

  complete(): void {
    const { expected, written: length } = this
    if (expected?.length !== length) this.stopExpecting(length)
    const { chunks } = this
    this.drop()
    if (!chunks || length === 0 || (this.declaredLength ?? length) !== length) return
    if (expected?.length === length) this.keep(expected)
    else this.keep(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks))
  }

  drop(): void {
    if (this.chunks) heldBytes -= this.length
    this.chunks = undefined
    this.expected = undefined
  }

  /** The body was as expected only for its first `matched` bytes. */
  private stopExpecting(matched: number): void {
    const { expected } = this
    this.expected = undefined
    if (expected && matched > 0 && this.takeRoom(matched)) this.chunks!.push(Buffer.from(expected.subarray(0, matched)))
  }

  private takeRoom(size: number): boolean {
    if (this.length + size > MAX_DICTIONARY_BYTES || heldBytes + size > fittedToMemory(BUDGET_BYTES)) this.drop()
    if (!this.chunks) return false
    this.length += size
    heldBytes += size
    return true
  }
}
