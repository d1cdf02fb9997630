// COVER (Liao, Petri, Moffat and Wirth, 2016): build the dictionary from the segments whose short substrings occur
// in the most samples, counting each substring only the first time it is covered.

const TABLE_BITS = 22

/** How many positions one dictionary may look at. Past this, each pick looks at one part of the corpus, in turn. */
const WORK_BUDGET = 24_000_000

export interface Corpus {
  readonly bytes: Buffer
  readonly gram: number
  /** For each position, the slot of the substring that starts there. Slot 0 is worth nothing. */
  readonly slots: Int32Array
  /** For each slot, in how many samples it occurs beyond the first. */
  readonly worth: Int32Array
}

/** `gram` is the length of a substring, from 4 to 16. */
export function indexSamples(samples: readonly Buffer[], gram: number): Corpus {
  const bytes = Buffer.concat(samples)
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const slots = new Int32Array(bytes.length)
  const worth = new Int32Array(2 ** TABLE_BITS + 1)
  const lastSample = new Int32Array(worth.length)
  let start = 0
  for (const [index, { length }] of samples.entries()) {
    for (let at = start; at + gram <= start + length; at++) {
      let hash = view.getInt32(at + gram - 4, true)
      for (let word = 0; word + 4 < gram; word += 4)
        hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) + view.getInt32(at + word, true)
      const slot = (Math.imul(hash ^ (hash >>> 13), 0x9e3779b1) >>> (32 - TABLE_BITS)) + 1
      slots[at] = slot
      if (lastSample[slot] === index + 1) continue
      if (lastSample[slot] !== 0) worth[slot]!++
      lastSample[slot] = index + 1
    }
    start += length
  }
  return { bytes, gram, slots, worth }
}

/** The window of `width` positions in [from, to) whose distinct substrings are worth most, less its worthless ends. */
function bestSegment(
  slots: Int32Array,
  worth: Int32Array,
  inWindow: Uint16Array,
  from: number,
  to: number,
  width: number,
): [number, number] {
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
  return [start, end]
}

/** At most `size` bytes. `segment` is below 65,536. The best segments come last, where references to them cost least. */
export function cover({ bytes, gram, slots, worth: initial }: Corpus, size: number, segment: number): Buffer {
  const worth = initial.slice()
  const inWindow = new Uint16Array(worth.length)
  const wanted = Math.ceil(((size / segment) * bytes.length) / WORK_BUDGET)
  const parts = Math.max(1, Math.min(wanted, Math.floor(bytes.length / (4 * segment))))
  const spent = new Set<number>()
  const picked: Buffer[] = []
  for (let room = size, part = 0; room >= gram && spent.size < parts; part = (part + 1) % parts) {
    if (spent.has(part)) continue
    const [from, to] = [part, part + 1].map((edge) => Math.floor((edge * bytes.length) / parts)) as [number, number]
    const [start, end] = bestSegment(slots, worth, inWindow, from, to, Math.min(segment, room) - gram + 1)
    if (start === end) {
      spent.add(part)
      continue
    }
    for (let at = start; at < end; at++) worth[slots[at]!] = 0
    picked.push(bytes.subarray(start, end + gram - 1))
    room -= end + gram - 1 - start
  }
  return Buffer.concat(picked.toReversed())
}
