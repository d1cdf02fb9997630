// Serves a file that is kept only in the seekable format, decoding just the frames that a request needs.
import type { FileHandle } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { MB } from '../../base/bytes.js'
import { messageOf, WirepressError } from '../../base/errors.js'
import { requireAvailable } from '../../codecs/capabilities.js'
import { decodeBody } from '../../codecs/decoding/body.js'
import { wideZstdDecoder } from '../../codecs/decoding/decoders.js'
import { prepend, takePrefix } from '../../codecs/decoding/pipe.js'
import { isSkippableMagic } from '../../codecs/decoding/zstd-frames.js'
import { rangeWithin } from '../content.js'
import { type Asset, plainAsset } from '../serve/asset.js'
import { type Body, streamOver } from '../serve/bodies.js'
import { type DiskFile, FileChanged, openUnchanged, readRange } from '../serve/disk.js'
import { FOOTER_BYTES, frameAt, parseTable, type SeekTable, tableLength } from './table.js'

const HAS_CHECKSUM = 0x04
/** Up to this size a frame is checked before any of it is sent. A larger one that is damaged breaks the response. */
const HELD_FRAME_BYTES = 32 * MB

interface OpenSeekable {
  readonly handle: FileHandle
  readonly file: DiskFile
  readonly table: SeekTable
}

function damaged({ path }: DiskFile, cause: unknown): Error {
  if (cause instanceof FileChanged) return cause
  return new WirepressError('WIREPRESS_DAMAGED_FILE', `"${path}" cannot be served: ${messageOf(cause)}`, { cause })
}

/** A checksum that is only in the table is put on the frame, for zstd to check. A skippable frame gives nothing. */
async function* checkable(frame: AsyncIterable<Buffer>, checksum: number | undefined): AsyncGenerator<Buffer> {
  const { prefix, rest } = await takePrefix(frame, 5)
  if (prefix.length === 5 && isSkippableMagic(prefix.readUInt32LE(0))) return
  const isLent = checksum !== undefined && (prefix[4]! & HAS_CHECKSUM) === 0
  if (isLent) prefix[4]! |= HAS_CHECKSUM
  yield* prepend(prefix, rest)
  if (!isLent) return
  const trailer = Buffer.alloc(4)
  trailer.writeUInt32LE(checksum)
  yield trailer
}

async function* decodeFrame({ handle, file, table }: OpenSeekable, index: number): AsyncGenerator<Buffer> {
  const length = table.decodedAt[index + 1]! - table.decodedAt[index]!
  try {
    const frame = readRange(handle, file, table.encodedAt[index]!, table.encodedAt[index + 1]!)
    let decoded = 0
    for await (const piece of decodeBody(checkable(frame, table.checksums?.[index]), [wideZstdDecoder()!], length)) {
      decoded += piece.length
      yield piece
    }
    if (decoded !== length) throw new Error('a frame is not of the size that its seek table gives')
  } catch (error) {
    throw damaged(file, error)
  }
}

/** The table has no checksum, and one wrong size would shift all that follows. Frames of one size vouch for each other. */
async function proveTable(opened: OpenSeekable): Promise<void> {
  const { decodedAt } = opened.table
  const last = decodedAt.length - 2
  const isRegular = decodedAt.every((position, index) => index > last || position === index * decodedAt[1]!)
  for (let index = 0; index <= last; index = isRegular && index < last ? last : index + 1)
    await buffer(rangeWithin(decodeFrame(opened, index), 0, 0))
}

async function readBody(file: DiskFile, table: SeekTable, start: number, end: number): Promise<Body> {
  if (start === end) return Buffer.alloc(0)
  const opened = { handle: await openUnchanged(file), file, table }
  const first = frameAt(table, start)
  const last = frameAt(table, end - 1)
  async function* parts(): AsyncGenerator<Buffer> {
    for (let index = first; index <= last; index++) {
      const from = table.decodedAt[index]!
      const to = table.decodedAt[index + 1]!
      const part = rangeWithin(decodeFrame(opened, index), start - from, end - from)
      if (to - from > HELD_FRAME_BYTES) yield* part
      else if (to > from) yield await buffer(part)
    }
  }
  if (first === last && end - start <= HELD_FRAME_BYTES) return buffer(parts()).finally(() => opened.handle.close())
  return streamOver(opened.handle, parts())
}

/** `path` is the original's, and `file` the seekable one. */
export async function loadSeekable(path: string, file: DiskFile): Promise<Asset> {
  requireAvailable('zstd')
  const { size } = file.stats
  const handle = await openUnchanged(file)
  try {
    const tail = (length: number): Promise<Buffer> => buffer(readRange(handle, file, Math.max(0, size - length), size))
    const table = parseTable(await tail(tableLength(await tail(FOOTER_BYTES), size)), size)
    await proveTable({ handle, file, table })
    return {
      ...plainAsset(path, file),
      size: table.decodedAt.at(-1)!,
      read: (start, end) => readBody(file, table, start, end),
    }
  } catch (error) {
    throw error instanceof WirepressError ? error : damaged(file, error)
  } finally {
    await handle.close()
  }
}
