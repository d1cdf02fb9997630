// The Zstandard seekable format: independent frames, then a skippable frame that lists their sizes.

const TABLE_MAGIC = 0x184d2a5e
const FOOTER_MAGIC = 0x8f92eab1
const HEADER_BYTES = 8
export const FOOTER_BYTES = 9
const HAS_CHECKSUMS = 0x80

/** These must be zero. The two lowest bits are unused, and a reader must ignore them. */
const RESERVED_BITS = 0x7c

/** The table is held in memory. */
const MAX_FRAMES = 2 ** 22

export interface FrameSizes {
  readonly encoded: number
  readonly decoded: number
}

export interface SeekTable {
  /** Where each frame starts, in the file and in the content, with one more entry for the end. */
  readonly encodedAt: Float64Array
  readonly decodedAt: Float64Array
  readonly checksums: Uint32Array | undefined
}

export function serializeTable(frames: readonly FrameSizes[]): Buffer {
  const table = Buffer.alloc(HEADER_BYTES + 8 * frames.length + FOOTER_BYTES)
  let at = table.writeUInt32LE(table.length - HEADER_BYTES, table.writeUInt32LE(TABLE_MAGIC))
  for (const { encoded, decoded } of frames) at = table.writeUInt32LE(decoded, table.writeUInt32LE(encoded, at))
  table.writeUInt32LE(FOOTER_MAGIC, table.writeUInt32LE(frames.length, at) + 1)
  return table
}

/** The length of the whole table, from the file's last bytes. */
export function tableLength(footer: Buffer, fileSize: number): number {
  if (footer.length !== FOOTER_BYTES || footer.readUInt32LE(5) !== FOOTER_MAGIC || (footer[4]! & RESERVED_BITS) !== 0) {
    throw new Error('it does not end in a seek table')
  }
  const length = HEADER_BYTES + footer.readUInt32LE(0) * (footer[4]! & HAS_CHECKSUMS ? 12 : 8) + FOOTER_BYTES
  if (length > fileSize || footer.readUInt32LE(0) > MAX_FRAMES) throw new Error('its seek table lists too many frames')
  return length
}

export function parseTable(table: Buffer, fileSize: number): SeekTable {
  const count = table.readUInt32LE(table.length - FOOTER_BYTES)
  const checksums = table.at(-5)! & HAS_CHECKSUMS ? new Uint32Array(count) : undefined
  const encodedAt = new Float64Array(count + 1)
  const decodedAt = new Float64Array(count + 1)
  for (let frame = 0, at = HEADER_BYTES; frame < count; frame++, at += checksums ? 12 : 8) {
    const encoded = table.readUInt32LE(at)
    const decoded = table.readUInt32LE(at + 4)
    encodedAt[frame + 1] = encodedAt[frame]! + encoded
    decodedAt[frame + 1] = decodedAt[frame]! + decoded
    if (checksums) checksums[frame] = table.readUInt32LE(at + 8)
  }
  const hasHeader = table.readUInt32LE(0) === TABLE_MAGIC && table.readUInt32LE(4) === table.length - HEADER_BYTES
  if (!hasHeader || encodedAt[count] !== fileSize - table.length) throw new Error('its seek table does not describe it')
  return { encodedAt, decodedAt, checksums }
}

/** The frame that holds this position of the content. */
export function frameAt({ decodedAt }: SeekTable, position: number): number {
  let low = 0
  let high = decodedAt.length - 2
  while (low < high) {
    const middle = (low + high + 1) >> 1
    if (decodedAt[middle]! <= position) low = middle
    else high = middle - 1
  }
  return low
}
