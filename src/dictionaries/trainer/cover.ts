// COVER (Liao, Petri, Moffat and Wirth, 2016): build the dictionary from the segments whose short substrings occur
// in the most samples, counting each substring only the first time it is covered.

const TABLE_BITS = 22

/** How many positions the picks for one dictionary may read again, between them. */
const WORK_BUDGET = 6_000_000
const MIN_TILE = 4096

export interface Corpus {
  readonly bytes: Buffer
  readonly gram: number
  /** For each position, the slot of the substring that starts there. Slot 0 is worth nothing. */
  readonly slots: Int32Array
  /** For each slot, in how many samples it occurs beyond the first. */
  readonly worth: Int32Array
}

/** `gram` is the length of a substring, from 4 to 16. */
export function indexSamples(samples: readonly Buffer[], gram: number, tableBits: number = TABLE_BITS): Corpus {
  const bytes = Buffer.concat(samples)
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const slots = new Int32Array(bytes.length)
  const worth = new Int32Array(2 ** tableBits + 1)
  const lastSample = new Int32Array(worth.length)
  let start = 0
  for (const [index, { length }] of samples.entries()) {
    for (let at = start; at + gram <= start + length; at++) {
      let hash = view.getInt32(at + gram - 4, true)
      for (let word = 0; word + 4 < gram; word += 4)
        hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) + view.getInt32(at + word, true)
      const slot = (Math.imul(hash ^ (hash >>> 13), 0x9e3779b1) >>> (32 - tableBits)) + 1
      slots[at] = slot
      if (lastSample[slot] === index + 1) continue
      if (lastSample[slot] !== 0) worth[slot]!++
      lastSample[slot] = index + 1
    }
    start += length
  }
  return { bytes, gram, slots, worth: renumber(slots, worth, lastSample.fill(0)) }
}

/**
 * Numbers the slots that are worth something in the order that they first occur, and returns their worth by the new
 * numbers. A scan then reads small tables nearly in order, where hashes would miss the processor's cache at each step.
 * `numbers` is a table of zeros to work in, as long as `worth`.
 */
function renumber(slots: Int32Array, worth: Int32Array, numbers: Int32Array): Int32Array {
  const renumbered = new Int32Array(worth.length)
  let count = 1
  for (let at = 0; at < slots.length; at++) {
    const slot = slots[at]!
    if (worth[slot]! > 0 && numbers[slot] === 0) {
      numbers[slot] = count
      renumbered[count] = worth[slot]!
      count++
    }
    slots[at] = numbers[slot]!
  }
  return renumbered.slice(0, count)
}

interface Segment {
  readonly start: number
  readonly end: number
  readonly score: number
}

/** The window of `width` positions in [from, to) whose distinct substrings are worth most, less its worthless ends. */
function bestSegment(
  slots: Int32Array,
  worth: Int32Array,
  inWindow: Uint16Array,
  from: number,
  to: number,
  width: number,
): Segment {
  let score = 0
  let best = 0
  let end = from
  for (let at = from; at < to; at++) {
    const entering = slots[at]!
    if (inWindow[entering]!++ === 0) score += worth[entering]!
    if (at - width >= from) {
      const leaving = slots[at - width]!
      if (--inWindow[leaving]! === 0) score -= worth[leaving]!
    }
    if (score > best) {
      best = score
      end = at + 1
    }
  }
  for (let at = Math.max(from, to - width); at < to; at++) inWindow[slots[at]!] = 0
  let start = Math.max(from, end - width)
  while (start < end && worth[slots[start]!] === 0) start++
  return { start, end, score: best }
}

/** A stretch of the corpus where segments start, and the most that one of them can still be worth. */
interface Tile {
  readonly from: number
  score: number
}

function insertByScore(tiles: Tile[], tile: Tile): void {
  let low = 0
  let high = tiles.length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (tiles[middle]!.score < tile.score) low = middle + 1
    else high = middle
  }
  tiles.splice(low, 0, tile)
}

/** At most `size` bytes. `segment` is below 65,536. The best segments come last, where references to them cost least. */
export function cover({ bytes, gram, slots, worth: initial }: Corpus, size: number, segment: number): Buffer {
  const worth = initial.slice()
  const inWindow = new Uint16Array(worth.length)
  const tileLength = Math.max(MIN_TILE, 4 * segment)
  const readsPerPick = Math.ceil((WORK_BUDGET * segment) / size / tileLength)
  let room = size
  function bestIn(from: number): Segment {
    const width = Math.min(segment, room) - gram + 1
    return bestSegment(slots, worth, inWindow, from, Math.min(bytes.length, from + tileLength + width), width)
  }
  const tiles = Array.from({ length: Math.ceil(bytes.length / tileLength) }, (_, index) => index * tileLength)
    .map((from): Tile => ({ from, score: bestIn(from).score }))
    .toSorted((a, b) => a.score - b.score)
  const picked: Buffer[] = []
  while (room >= gram && tiles.length > 0) {
    // Scores only fall, so a tile needs reading again only while its old score beats the best fresh one.
    const read: Tile[] = []
    let best: Segment = { start: 0, end: 0, score: 0 }
    do {
      const { from } = tiles.pop()!
      const found = bestIn(from)
      if (found.score > 0) read.push({ from, score: found.score })
      if (found.score > best.score) best = found
    } while (read.length < readsPerPick && (tiles.at(-1)?.score ?? 0) > best.score)
    for (const tile of read) insertByScore(tiles, tile)
    if (best.score === 0) continue
    for (let at = best.start; at < best.end; at++) worth[slots[at]!] = 0
    picked.push(bytes.subarray(best.start, best.end + gram - 1))
    room -= best.end + gram - 1 - best.start
  }
  return Buffer.concat(picked.toReversed())
}
