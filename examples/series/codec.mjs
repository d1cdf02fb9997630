// A custom coding for typed arrays of numbers. It is lossless for any bytes, and pays for 32-bit and 64-bit series.
//
// A block is its decoded length and its encoded length, 16 bits each, and then bits: whether it has one lane or two,
// each lane's method and data, and any bytes that are left over. With two lanes, the low and high halves of 64-bit
// numbers are packed apart. A block of length zero ends the body, and is followed by the body's CRC-32.
import { crc32 } from 'node:zlib'
import { reader } from '../reader.mjs'
import { BitReader, BitWriter } from './bits.mjs'
import { METHODS } from './methods.mjs'

export const MEDIA_TYPE = 'application/x-number-series'
const BLOCK_BYTES = 8192

/** @param {Uint32Array} values */
function cheapest(values) {
  const costs = METHODS.map((method) => {
    let bits = 0
    if (method.suits?.(values) === false) return Infinity
    method.write(values, { put: (_value, width) => void (bits += width) })
    return bits
  })
  const bits = Math.min(...costs)
  return { values, bits, method: costs.indexOf(bits) }
}

/** @param {Buffer} block @param {number} count */
function planLanes(block, count) {
  const length = Math.floor(block.length / (4 * count))
  const lanes = Array.from({ length: length ? count : 0 }, (_, lane) =>
    cheapest(Uint32Array.from({ length }, (_value, at) => block.readUInt32LE(4 * (at * count + lane)))),
  )
  const rest = block.subarray(4 * count * length)
  return { count, lanes, rest, bits: lanes.reduce((total, { bits }) => total + bits, 8 * rest.length) }
}

/** @param {Buffer} block */
function encodeBlock(block) {
  const one = planLanes(block, 1)
  const two = planLanes(block, 2)
  const { count, lanes, rest } = one.bits <= two.bits ? one : two
  const out = new BitWriter()
  out.put(count - 1, 1)
  for (const { method, values } of lanes) {
    out.put(method, 3)
    METHODS[method]?.write(values, out)
  }
  for (const byte of rest) out.put(byte, 8)
  const bits = out.finish()
  const header = Buffer.alloc(4)
  header.writeUInt16LE(bits.length, header.writeUInt16LE(block.length))
  return [header, bits]
}

/** @param {Buffer} bits @param {number} size */
function decodeBlock(bits, size) {
  const from = new BitReader(bits)
  const block = Buffer.alloc(size)
  const count = from.get(1) + 1
  const values = new Uint32Array(Math.floor(size / (4 * count)))
  for (let lane = 0; lane < count && values.length > 0; lane++) {
    const method = METHODS[from.get(3)]
    if (!method) throw new Error('a block has an unknown method')
    method.read(values, from)
    values.forEach((value, at) => block.writeUInt32LE(value, 4 * (at * count + lane)))
  }
  for (let at = 4 * count * values.length; at < size; at++) block[at] = from.get(8)
  return block
}

/** @type {import('wirepress').Codec} */
export const series = {
  name: 'x-series',
  types: (mediaType) => mediaType === MEDIA_TYPE,

  createEncoder() {
    let checksum = 0
    return {
      async write(input, step) {
        const parts = []
        for (let at = 0; at < input.length; at += BLOCK_BYTES) {
          const block = input.subarray(at, at + BLOCK_BYTES)
          checksum = crc32(block, checksum)
          parts.push(...encodeBlock(block))
          await new Promise(setImmediate) // This is plain JavaScript, so it lets the event loop in between blocks.
        }
        const end = Buffer.alloc(step === 'finish' ? 8 : 0)
        if (step === 'finish') end.writeUInt32LE(checksum, 4)
        return Buffer.concat([...parts, end])
      },
    }
  },

  async *decode(source) {
    const { take, hasMore } = reader(source)
    let checksum = 0
    for (let header = await take(4); header.readUInt32LE(0) !== 0; header = await take(4)) {
      const block = decodeBlock(await take(header.readUInt16LE(2)), header.readUInt16LE(0))
      if (block.length > 0) checksum = crc32(block, checksum)
      yield block
    }
    if ((await take(4)).readUInt32LE(0) !== checksum || (await hasMore())) throw new Error('it fails its checksum')
  },
}
