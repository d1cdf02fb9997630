import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { open } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { KB } from '../../base/bytes.js'
import { sha256 } from '../../base/digest.js'
import { writeAtomically } from '../../base/files.js'
import { permissionsOf } from '../../base/permissions.js'
import { standardDecoder, wideZstdDecoder } from '../../codecs/decoding/decoders.js'
import { prepend } from '../../codecs/decoding/pipe.js'
import type { Limiter } from '../../codecs/jobs.js'
import { encodeOnce } from '../../codecs/once.js'
import { ZSTD_PARAM, zstdCodec } from '../../codecs/zstd.js'
import { type Content, contentOf, decodesTo } from '../content.js'
import { type FrameSizes, serializeTable } from './table.js'

/** A range costs the decoding of at least one frame. Smaller frames would compress worse. */
const FRAME_BYTES = 256 * KB

/** Level 19 would take a quarter of an hour for each gigabyte, for a few percent. */
const CODEC = zstdCodec({ level: 9, params: { [ZSTD_PARAM.checksum]: 1 } })

async function encodeFrame(bytes: Buffer): Promise<{ frame: Buffer; decoded: number }> {
  const frame = (await encodeOnce(CODEC, 'max', bytes))!
  const isRight = await decodesTo(standardDecoder('zstd')!, prepend(frame), {
    size: bytes.length,
    sha256: await sha256(bytes),
  })
  if (!isRight) throw new Error('a frame does not decode to its original')
  return { frame, decoded: bytes.length }
}

async function* seekableBytes(source: string, original: Content, run: Limiter): AsyncGenerator<Buffer> {
  const file = await open(source)
  const read = createHash('sha256')
  const sizes: FrameSizes[] = []
  try {
    for (let position = 0; position < original.size;) {
      const batch: Buffer[] = []
      for (; batch.length < 4 * availableParallelism() && position < original.size; position += FRAME_BYTES) {
        const { buffer, bytesRead } = await file.read({
          buffer: Buffer.allocUnsafe(Math.min(FRAME_BYTES, original.size - position)),
          position,
        })
        batch.push(buffer.subarray(0, bytesRead))
        read.update(batch.at(-1)!)
      }
      for (const { frame, decoded } of await Promise.all(batch.map((bytes) => run(() => encodeFrame(bytes))))) {
        sizes.push({ encoded: frame.length, decoded })
        yield frame
      }
    }
    // The original is about to be deleted, so a log that grew meanwhile must not pass for saved.
    if (read.digest('hex') !== original.sha256 || (await file.stat()).size !== original.size)
      throw new Error('its original changed during the run')
  } finally {
    await file.close()
  }
  yield serializeTable(sizes)
}

/** True if all that `archive` holds is the start of `source`, as it is when a log has grown. */
export async function isContainedIn(archive: string, source: string, { size }: Content): Promise<boolean> {
  const held = await contentOf(wideZstdDecoder()!(createReadStream(archive)), size).catch(() => undefined)
  if (!held || held.size > size) return false
  return held.size === 0 || (await contentOf(createReadStream(source, { end: held.size - 1 }))).sha256 === held.sha256
}

export async function writeSeekable(source: string, original: Content, target: string, run: Limiter): Promise<Content> {
  await writeAtomically(target, seekableBytes(source, original, run), { permissions: await permissionsOf(source) })
  return contentOf(createReadStream(target))
}
