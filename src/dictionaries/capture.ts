import { MB, toBuffer } from '../base/bytes.js'
import { MAX_DICTIONARY_BYTES } from '../codecs/dictionary.js'
import type { HeaderWriter, ResponseFacts } from '../http/facts.js'

/** For all the captures of a process together, so that many slow downloads cannot fill memory. */
const BUDGET_BYTES = 128 * MB
let heldBytes = 0

export interface DictionaryCapture {
  readonly capture: Capture
  /** Takes the headers as they leave, since sessions set their cookies last, and marks the response or drops it. */
  readonly confirm: (headers: ResponseFacts['headers'], out: HeaderWriter) => void
}

/** Copies a body as it is written, or its first `onlyFirst` bytes. One that grows too large is dropped. */
export class Capture {
  private chunks: Buffer[] | undefined = []
  private length = 0
  private written = 0

  constructor(
    private readonly declaredLength: number | undefined,
    private readonly keep: (bytes: Buffer) => void,
    private readonly onlyFirst = Infinity,
  ) {}

  add(chunk: string | Uint8Array, encoding?: BufferEncoding): void {
    if (!this.chunks) return
    const given = Buffer.byteLength(chunk, encoding)
    const size = Math.min(given, this.onlyFirst - this.length)
    this.written += given
    if (size === 0) return
    if (this.length + size > MAX_DICTIONARY_BYTES || heldBytes + size > BUDGET_BYTES) return this.drop()
    const bytes = toBuffer(chunk, encoding).subarray(0, size)
    this.chunks.push(typeof chunk === 'string' && size === given ? bytes : Buffer.from(bytes))
    this.length += size
    heldBytes += size
  }

  complete(): void {
    const { chunks, written: length } = this
    this.drop()
    if (!chunks || length === 0 || (this.declaredLength ?? length) !== length) return
    this.keep(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks))
  }

  drop(): void {
    if (this.chunks) heldBytes -= this.length
    this.chunks = undefined
  }
}
