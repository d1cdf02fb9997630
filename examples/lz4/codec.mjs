// A custom coding: standard LZ4 frames, which the `lz4` command reads and writes.
import { compressFrame, compressFrameSync, decompressFrameSync } from 'lz4-napi'
import { reader } from '../reader.mjs'

const MAGIC = 0x184d2204
const OPTIONS = { contentChecksum: true }
/** The library decodes a frame in one piece, so frames are kept small, and large ones are refused. */
const FRAME_BYTES = 2 ** 20
const MAX_DECODED_FRAME_BYTES = 32 * 2 ** 20

/** Follows one frame's block headers to find its end. @param {(length: number) => Promise<Buffer>} take */
async function takeFrame(take) {
  const start = await take(6)
  if (start.readUInt32LE(0) !== MAGIC) throw new Error('it is not an LZ4 frame')
  const flags = start.readUInt8(4)
  const blockBytes = 4 ** (4 + ((start.readUInt8(5) >> 4) & 7))
  const parts = [start, await take((flags & 8) + (flags & 1) * 4 + 1)]
  for (let blocks = 0; ; blocks++) {
    const header = await take(4)
    const size = header.readUInt32LE(0) & 0x7fffffff
    if (header.readUInt32LE(0) === 0) return Buffer.concat([...parts, header, await take(flags & 4)])
    if (size > blockBytes || blocks * blockBytes >= MAX_DECODED_FRAME_BYTES)
      throw new Error('an LZ4 frame is too large')
    parts.push(header, await take(size + (flags & 16 ? 4 : 0)))
  }
}

/** @type {import('wirepress').Codec} */
export const lz4 = {
  name: 'lz4',

  // Frames may follow each other, so each write is a frame of its own and nothing is ever held back.
  createEncoder: () => ({
    reusable: true,
    write(input, step, offThread) {
      if (input.length === 0 && step !== 'finish') return input
      if (!offThread) return compressFrameSync(input, OPTIONS)
      const count = Math.max(1, Math.ceil(input.length / FRAME_BYTES))
      const frames = Array.from({ length: count }, (_, at) =>
        compressFrame(input.subarray(at * FRAME_BYTES, (at + 1) * FRAME_BYTES), OPTIONS),
      )
      return Promise.all(frames).then((done) => Buffer.concat(done))
    },
  }),

  async *decode(source) {
    const { take, hasMore } = reader(source)
    do yield decompressFrameSync(await takeFrame(take))
    while (await hasMore())
  },
}
