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
    if (Math.imul(rolling, 0x9e3779b1) >>> 28 === 0) sketch.add(rolling >> 1) // Small enough to need no box.
  }
  return sketch
}

/** A Map holds about twice as many keys. Past this, later files are compared only on the strings that it has. */
const MAX_INDEXED_STRINGS = 8_000_000

/** Finds, among many files, those that have the most in common with another, without comparing each pair. */
export class SimilarityIndex {
  private readonly hashes: string[] = []
  private readonly added = new Set<string>()
  /** For each sampled string, the places in `hashes` of the files that hold it. Most are in only one. */
  private readonly holders = new Map<number, number | number[]>()

  /** Reads a file unless one with its hash has been added. */
  add(sha256: string, read: () => Buffer): void {
    if (this.added.has(sha256)) return
    this.added.add(sha256)
    const place = this.hashes.push(sha256) - 1
    for (const value of sketchOf(read())) {
      const holders = this.holders.get(value)
      if (Array.isArray(holders)) holders.push(place)
      else if (holders !== undefined) this.holders.set(value, [holders, place])
      else if (this.holders.size < MAX_INDEXED_STRINGS) this.holders.set(value, place)
    }
  }

  /** By hash, the share of the sketch that each file has too. */
  sharesOf(sketch: ReadonlySet<number>): Map<string, number> {
    const counts = new Map<number, number>()
    for (const value of sketch) {
      const holders = this.holders.get(value) ?? []
      for (const place of typeof holders === 'number' ? [holders] : holders)
        counts.set(place, (counts.get(place) ?? 0) + 1)
    }
    return new Map([...counts].map(([place, count]) => [this.hashes[place]!, count / sketch.size]))
  }
}

/** The share of `one` that `other` has too. */
export function similarity(one: ReadonlySet<number>, other: ReadonlySet<number>): number {
  let shared = 0
  for (const value of one) if (other.has(value)) shared++
  return shared / Math.max(1, one.size)
}
