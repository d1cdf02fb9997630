// How much two files have in common, from a sample of their 16-byte strings.

const WINDOW = 16
const FACTOR = 0x01000193
const OLDEST_FACTOR = Array.from({ length: WINDOW }).reduce<number>((product) => Math.imul(product, FACTOR), 1)

/** The sample is chosen by content and not by position, so an insertion changes little of it. */
export function sketchOf(bytes: Buffer): Set<number> {
  const sketch = new Set<number>()
  let rolling = 0
  for (let at = 0; at < bytes.length; at++) {
    rolling = (Math.imul(rolling, FACTOR) + bytes[at]! - Math.imul(bytes[at - WINDOW] ?? 0, OLDEST_FACTOR)) | 0
    if (Math.imul(rolling, 0x9e3779b1) >>> 28 === 0) sketch.add(rolling)
  }
  return sketch
}

/** The share of `one` that `other` has too. */
export function likeness(one: ReadonlySet<number>, other: ReadonlySet<number>): number {
  let shared = 0
  for (const value of one) if (other.has(value)) shared++
  return shared / Math.max(1, one.size)
}
