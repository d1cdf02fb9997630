// Three ways to pack a run of 32-bit numbers.
import { widthOf } from './bits.mjs'

/** @typedef {Pick<import('./bits.mjs').BitWriter, 'put'>} Out */
/** @typedef {import('./bits.mjs').BitReader} In */
/** @typedef {{ write(values: Uint32Array, out: Out): void, read(values: Uint32Array, from: In): void, suits?(values: Uint32Array): boolean }} Method */

/** @param {ArrayLike<number>} values @param {number} index */
const at = (values, index) => /** @type {number} */ (values[index])

/** Range bit-packing (the Smahat method): each number less the minimum, in just the bits that the range needs.
 * @param {Iterable<number>} values @param {number} min @param {number} max @param {Out} out */
export function packRange(values, min, max, out) {
  for (const value of values) out.put(value - min, widthOf(max - min))
}

/** @type {Method} */
const range = {
  write(values, out) {
    const min = Math.min(...values)
    const max = Math.max(...values)
    out.put(min, 32)
    out.put(widthOf(max - min), 6)
    packRange(values, min, max, out)
  },
  read(values, from) {
    const min = from.get(32)
    const width = from.get(6)
    for (let index = 0; index < values.length; index++) values[index] = min + from.get(width)
  },
}

/**
 * Bit-cluster trees for sorted numbers (the VTEnc method). Numbers that share their high bits form a cluster, which
 * the next bit splits in two. Storing how many have a zero there is enough, since those come first.
 * @type {Method}
 */
const tree = {
  suits: (values) => values.every((value, index) => index === 0 || at(values, index - 1) <= value),
  write(values, out) {
    /** @param {number} start @param {number} end @param {number} bits */
    function cluster(start, end, bits) {
      if (start === end || bits === 0) return
      if (end - start === 1) return out.put(at(values, start), bits)
      let split = start
      while (split < end && ((at(values, split) >>> (bits - 1)) & 1) === 0) split++
      out.put(split - start, widthOf(end - start))
      cluster(start, split, bits - 1)
      cluster(split, end, bits - 1)
    }
    cluster(0, values.length, 32)
  },
  read(values, from) {
    /** @param {number} start @param {number} end @param {number} bits @param {number} high */
    function cluster(start, end, bits, high) {
      if (start === end || bits === 0) return void values.fill(high, start, end)
      if (end - start === 1) return void (values[start] = high + from.get(bits))
      const split = start + from.get(widthOf(end - start))
      if (split > end) throw new Error('a cluster is larger than its parent')
      cluster(start, split, bits - 1, high)
      cluster(split, end, bits - 1, high + 2 ** (bits - 1))
    }
    cluster(0, values.length, 32, 0)
  },
}

/**
 * Deltas with binned offsets (the idea behind Pco). The differences are sorted into bins of equal count, and each
 * is stored as its bin and its offset in that bin, so that common differences take few bits.
 * @param {number} binBits @returns {Method}
 */
const binnedDeltas = (binBits) => ({
  write(values, out) {
    const deltas = Int32Array.from(values.subarray(1), (value, index) => value - at(values, index))
    const sorted = deltas.toSorted()
    const lows = Array.from({ length: 2 ** binBits }, (_, bin) => sorted[(bin * sorted.length) >> binBits] ?? 0)
    const bins = Uint8Array.from(deltas, (delta) => lows.findLastIndex((low) => low <= delta))
    const widths = lows.map(() => 0)
    bins.forEach((bin, index) => (widths[bin] = Math.max(at(widths, bin), widthOf(at(deltas, index) - at(lows, bin)))))
    out.put(at(values, 0), 32)
    lows.forEach((low, bin) => {
      out.put(low, 32)
      out.put(at(widths, bin), 6)
    })
    bins.forEach((bin, index) => {
      out.put(bin, binBits)
      out.put(at(deltas, index) - at(lows, bin), at(widths, bin))
    })
  },
  read(values, from) {
    values[0] = from.get(32)
    const bins = Array.from({ length: 2 ** binBits }, () => ({ low: from.get(32), width: from.get(6) }))
    for (let index = 1; index < values.length; index++) {
      const { low, width } = /** @type {{ low: number, width: number }} */ (bins[from.get(binBits)])
      values[index] = at(values, index - 1) + low + from.get(width)
    }
  },
})

/** A method's place in this list is its number on the wire. */
export const METHODS = [range, tree, binnedDeltas(0), binnedDeltas(2), binnedDeltas(4)]
