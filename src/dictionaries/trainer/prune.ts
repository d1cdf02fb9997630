import { estimateBits } from './estimate.js'

const BLOCK_BYTES = 32
const ROUNDS = 8

/**
 * Shrinks a dictionary to `size` by dropping the blocks that the samples copy from least. Long segments keep matches
 * long but repeat each other in places, and this takes the repeats out. It goes in rounds, since each removal moves
 * copies to what is left.
 */
export function prune(oversized: Buffer, size: number, samples: readonly Buffer[]): Buffer {
  let dictionary = oversized
  for (let left = ROUNDS; dictionary.length > size; left--) {
    const uses = new Int32Array(dictionary.length)
    estimateBits(dictionary, samples, uses)
    const blocks = Array.from({ length: Math.ceil(dictionary.length / BLOCK_BYTES) }, (_, index) => {
      const start = index * BLOCK_BYTES
      const end = (index + 1) * BLOCK_BYTES
      return {
        start,
        bytes: dictionary.subarray(start, end),
        used: uses.subarray(start, end).reduce((sum, n) => sum + n, 0),
      }
    })
    const keep = Math.floor((dictionary.length - (dictionary.length - size) / left) / BLOCK_BYTES)
    const kept = blocks.toSorted((a, b) => b.used - a.used || b.start - a.start).slice(0, keep)
    dictionary = Buffer.concat(kept.toSorted((a, b) => a.start - b.start).map(({ bytes }) => bytes))
  }
  return dictionary
}
