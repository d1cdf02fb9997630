import { EMPTY, KB, toBuffer } from '../base/bytes.js'

const SLAB_BYTES = 64 * KB
/** How much of a large chunk is encoded between two looks at the client's backpressure. */
const PIECE_BYTES = 256 * KB
const MAX_SPARE_SLABS = 64
/** With no slab to spare, as when thousands of feeds get a line at once, a stream starts with this much. */
const FIRST_SLAB_BYTES = 2 * KB

const spareSlabs: Buffer[] = []

export interface Piece {
  readonly bytes: Buffer
  /** The slab that `bytes` lies in, to hand to `recycle` once they are encoded. */
  readonly slab?: Buffer
}

export function recycle({ slab }: Piece): void {
  if (slab?.length === SLAB_BYTES && spareSlabs.length < MAX_SPARE_SLABS) spareSlabs.push(slab)
}

/** Gathers a stream's small writes into slabs, so that the encoder is called once for many of them. */
export class WriteBuffer {
  private ready: Piece[] = []
  private next = 0
  private slab: Buffer | undefined
  private used = 0

  /** True when there is a piece worth encoding without waiting for more. */
  get isFull(): boolean {
    return this.next < this.ready.length
  }

  get isEmpty(): boolean {
    return !this.isFull && this.used === 0
  }

  /** Returns the bytes added. A small chunk is copied. A large one is not, and makes the buffer full until taken. */
  add(chunk: string | Uint8Array, encoding: BufferEncoding | undefined): number {
    if (chunk.length === 0) return 0
    const room = SLAB_BYTES - this.used
    // No character takes more than three bytes, so a short string goes straight in, unmeasured.
    if (typeof chunk === 'string' && (chunk.length * 3 <= room || Buffer.byteLength(chunk, encoding) <= room)) {
      return this.advance(this.slabFor(chunk.length * 3).write(chunk, this.used, encoding))
    }
    const bytes = toBuffer(chunk, encoding)
    if (bytes.length > room) this.seal()
    if (bytes.length <= SLAB_BYTES) {
      this.slabFor(bytes.length).set(bytes, this.used)
      return this.advance(bytes.length)
    }
    for (let at = 0; at < bytes.length; at += PIECE_BYTES)
      this.ready.push({ bytes: bytes.subarray(at, at + PIECE_BYTES) })
    return bytes.length
  }

  take(): Piece {
    if (!this.isFull) this.seal()
    const piece = this.ready[this.next++] ?? { bytes: EMPTY }
    // Dropping taken pieces in batches keeps a long backlog linear.
    if (this.next * 2 >= this.ready.length) {
      this.ready = this.ready.slice(this.next)
      this.next = 0
    }
    return piece
  }

  clear(): void {
    while (!this.isEmpty) recycle(this.take())
  }

  private slabFor(most: number): Buffer {
    const { slab, used } = this
    if (slab && (slab.length === SLAB_BYTES || used + most <= slab.length)) return slab
    const isShort = used + most <= FIRST_SLAB_BYTES
    this.slab =
      spareSlabs.pop() ?? (isShort ? Buffer.allocUnsafe(FIRST_SLAB_BYTES) : Buffer.allocUnsafeSlow(SLAB_BYTES))
    slab?.copy(this.slab, 0, 0, used)
    return this.slab
  }

  private advance(length: number): number {
    this.used += length
    if (this.used === SLAB_BYTES) this.seal()
    return length
  }

  private seal(): void {
    if (!this.slab || this.used === 0) return
    this.ready.push({ bytes: this.slab.subarray(0, this.used), slab: this.slab })
    this.slab = undefined
    this.used = 0
  }
}
