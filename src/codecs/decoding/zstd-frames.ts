// Follows the structure of zstd data (RFC 8878, 3.1) without decoding it. Some decoders take cut input for complete
// or stop after the first frame, so no engine is trusted with either matter.
import { zstdHeaderLength } from '../padding.js'

const MAGIC = 0xfd2fb528
const SKIPPABLE_MAGIC = 0x184d2a50
const SKIPPABLE_HEADER_BYTES = 8
const BLOCK_HEADER_BYTES = 3
const RLE_BLOCK = 1

const MAX_FRAMES = 65_536
/** Where each frame costs a trip to the thread pool, their number must be in step with the bytes that were sent. */
const FREE_TRIPS = 4096
const BYTES_PER_TRIP = 512

export function isSkippableMagic(magic: number): boolean {
  return magic >>> 4 === SKIPPABLE_MAGIC >>> 4
}

function windowOf(header: Buffer): number {
  const descriptor = header[4]!
  if ((descriptor & 0x20) === 0) return 2 ** (10 + (header[5]! >> 3)) * (1 + (header[5]! & 7) / 8)
  // A single-segment frame's window is its content size, which ends the header.
  const width = 1 << (descriptor >> 6)
  if (width === 8) return Number(header.readBigUInt64LE(header.length - 8))
  return header.readUIntLE(header.length - width, width) + (width === 2 ? 256 : 0)
}

class FrameWalker {
  private state: 'between' | 'skipping' | 'blocks' | 'last-block' = 'between'
  private readonly header = Buffer.alloc(18)
  private headerLength = 0
  /** Bytes to pass over before the next header. */
  private ahead = 0
  private checksumLength = 0
  frames = 0

  constructor(private readonly windowLimit: number) {}

  /** The chunk's bytes that belong to frames with content, cut wherever a frame ends. */
  *walk(chunk: Buffer): Generator<Buffer> {
    let from = 0
    for (let at = 0; at < chunk.length;) {
      if (this.ahead > 0) {
        const step = Math.min(this.ahead, chunk.length - at)
        this.ahead -= step
        at += step
      } else {
        this.header[this.headerLength++] = chunk[at++]!
        if (this.state === 'blocks') this.readBlockHeader()
        else {
          const frameHeader = this.readFrameHeader()
          if (frameHeader) yield frameHeader
          from = at
        }
      }
      if (this.ahead > 0 || this.state === 'blocks') continue
      if (this.state === 'last-block') yield chunk.subarray(from, at)
      this.state = 'between'
      from = at
    }
    if ((this.state === 'blocks' || this.state === 'last-block') && from < chunk.length) yield chunk.subarray(from)
  }

  finish(): void {
    if (this.state !== 'between' || this.headerLength > 0 || this.frames === 0)
      throw new Error('the zstd data ends in the middle of a frame')
  }

  private readFrameHeader(): Buffer | undefined {
    const { header, headerLength } = this
    if (headerLength < 5) return undefined
    const magic = header.readUInt32LE(0)
    const isSkippable = isSkippableMagic(magic)
    if (!isSkippable && magic !== MAGIC) throw new Error('it is not zstd data')
    if (headerLength < (isSkippable ? SKIPPABLE_HEADER_BYTES : zstdHeaderLength(header[4]!))) return undefined
    if (++this.frames > MAX_FRAMES) throw new Error(`it has more than ${MAX_FRAMES} zstd frames`)
    this.headerLength = 0
    this.state = isSkippable ? 'skipping' : 'blocks'
    if (isSkippable) {
      this.ahead = header.readUInt32LE(4)
      return undefined
    }
    const whole = Buffer.from(header.subarray(0, headerLength))
    if (windowOf(whole) > this.windowLimit) throw new Error(`its zstd window is larger than ${this.windowLimit} bytes`)
    this.checksumLength = header[4]! & 4
    return whole
  }

  private readBlockHeader(): void {
    if (this.headerLength < BLOCK_HEADER_BYTES) return
    const fields = this.header.readUIntLE(0, BLOCK_HEADER_BYTES)
    this.headerLength = 0
    this.ahead = ((fields >> 1) & 3) === RLE_BLOCK ? 1 : fields >> 3
    if ((fields & 1) === 0) return
    this.state = 'last-block'
    this.ahead += this.checksumLength
  }
}

/**
 * The frames of `source` without the skippable ones. It throws on truncation, and on a window past the limit.
 * `oneByOne` is for an engine that stops at the end of a frame: no piece then holds parts of two.
 */
export async function* checkedFrames(
  source: AsyncIterable<Buffer>,
  windowLimit: number,
  oneByOne = false,
): AsyncGenerator<Buffer> {
  const walker = new FrameWalker(windowLimit)
  let length = 0
  for await (const chunk of source) {
    length += chunk.length
    const pieces = [...walker.walk(chunk)]
    if (oneByOne && walker.frames > FREE_TRIPS + length / BYTES_PER_TRIP)
      throw new Error('it has too many tiny zstd frames')
    if (oneByOne || pieces.length < 2) yield* pieces
    else yield Buffer.concat(pieces)
  }
  walker.finish()
}
