import { MB } from '../base/bytes.js'
import { MAX_DICTIONARY_BYTES } from '../codecs/dictionary.js'

/** For all the captures of a process together, so that many slow downloads cannot fill memory. */
const BUDGET_BYTES = 128 * MB
let heldBytes = 0

/** Copies a body as it is written, to keep as a dictionary. One that grows too large is dropped. */
export class Capture {
  private chunks: Buffer[] | undefined = []
  private length = 0

  constructor(
    private readonly declaredLength: number | undefined,
    private readonly keep: (bytes: Buffer) => void,
  ) {}

  add(chunk: string | Uint8Array, encoding?: BufferEncoding): void {
    if (!this.chunks) return
    const size = Buffer.byteLength(chunk, encoding)
    if (this.length + size > MAX_DICTIONARY_BYTES || heldBytes + size > BUDGET_BYTES) return this.drop()
    this.chunks.push(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk))
    this.length += size
    heldBytes += size
  }

  complete(): void {
    const { chunks, length } = this
    this.drop()
    if (!chunks || length === 0 || (this.declaredLength ?? length) !== length) return
    this.keep(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks))
  }

  drop(): void {
    if (this.chunks) heldBytes -= this.length
    this.chunks = undefined
  }
}
