import type { Held } from './memory.js'

/** The bytes of a stream so far, in memory of the length that is expected. */
export class StreamCopy {
  private received = 0

  /**
   * With a `digest`, `held` is the body from last time, and the stream is only compared with it.
   * Without one it is empty memory, into which the stream is copied.
   */
  constructor(
    readonly held: Held,
    readonly digest: string | undefined,
  ) {}

  get length(): number {
    return this.received
  }

  get isComplete(): boolean {
    return this.received === this.held.bytes.length
  }

  /** False if the chunk is not what was expected. It has then not been taken. */
  add(chunk: Buffer): boolean {
    const { bytes } = this.held
    const end = this.received + chunk.length
    if (end > bytes.length) return false
    if (this.digest === undefined) chunk.copy(bytes, this.received)
    else if (chunk.compare(bytes, this.received, end) !== 0) return false
    this.received = end
    return true
  }

  soFar(): Buffer {
    return this.held.bytes.subarray(0, this.received)
  }
}
