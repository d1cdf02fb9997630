// Serves a file that is kept only in the seekable format, decoding just the frames that a request needs.
import type { FileHandle } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { requireAvailable } from '../../codecs/capabilities.js'
import { standardDecoder } from '../../codecs/decoding/decoders.js'
import { prepend } from '../../codecs/decoding/pipe.js'
import { messageOf, WirepressError } from '../../errors.js'
import { decodeBody } from '../../request/decode-body.js'
import { type Asset, plainAsset } from '../serve/asset.js'
import { type Body, streamOver } from '../serve/bodies.js'
import { type DiskFile, FileChanged, openUnchanged, readRange } from '../serve/disk.js'
import { FOOTER_BYTES, frameAt, parseTable, type SeekTable, tableLength } from './table.js'

const HAS_CHECKSUM = 0x04

interface Opened {
  readonly handle: FileHandle
  readonly file: DiskFile
  readonly table: SeekTable
}

function damaged({ path }: DiskFile, cause: unknown): Error {
  if (cause instanceof FileChanged) return cause
  return new WirepressError('WIREPRESS_DAMAGED_FILE', `"${path}" cannot be served: ${messageOf(cause)}`, { cause })
}

/** A frame is proved by its checksum. One that is only in the table is put on the frame, for zstd to check. */
function withChecksum(frame: Buffer, checksum: number | undefined): Buffer {
  if (frame[4]! & HAS_CHECKSUM) return frame
  if (checksum === undefined) throw new Error('its frames have no checksums')
  const checked = Buffer.concat([frame], frame.length + 4)
  checked[4]! |= HAS_CHECKSUM
  checked.writeUInt32LE(checksum, frame.length)
  return checked
}

async function readFrame({ handle, file, table }: Opened, index: number): Promise<Buffer> {
  const length = table.decodedAt[index + 1]! - table.decodedAt[index]!
  try {
    const frame = await buffer(readRange(handle, file, table.encodedAt[index]!, table.encodedAt[index + 1]!))
    const checked = length === 0 ? frame : withChecksum(frame, table.checksums?.[index])
    const pieces: Buffer[] = []
    for await (const piece of decodeBody(prepend(checked), [standardDecoder('zstd')!], length)) pieces.push(piece)
    const bytes = Buffer.concat(pieces)
    if (bytes.length !== length) throw new Error('a frame is not of the size that its seek table gives')
    return bytes
  } catch (error) {
    throw damaged(file, error)
  }
}

/** The table has no checksum, and one wrong size would shift all that follows. Frames of one size vouch for each other. */
async function proveTable(opened: Opened): Promise<void> {
  const { decodedAt } = opened.table
  const last = decodedAt.length - 2
  const isRegular = decodedAt.every((position, index) => index > last || position === index * decodedAt[1]!)
  for (let index = 0; index <= last; index = isRegular && index < last ? last : index + 1)
    await readFrame(opened, index)
}

async function readBody(file: DiskFile, table: SeekTable, start: number, end: number): Promise<Body> {
  if (start === end) return Buffer.alloc(0)
  const opened = { handle: await openUnchanged(file), file, table }
  const [first, last] = [frameAt(table, start), frameAt(table, end - 1)]
  const part = async (index: number): Promise<Buffer> =>
    (await readFrame(opened, index)).subarray(
      Math.max(0, start - table.decodedAt[index]!),
      end - table.decodedAt[index]!,
    )
  if (first === last) return part(first).finally(() => opened.handle.close())
  async function* parts(): AsyncGenerator<Buffer> {
    for (let index = first; index <= last; index++) yield await part(index)
  }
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
