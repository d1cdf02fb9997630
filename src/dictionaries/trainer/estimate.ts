// What samples would cost against a dictionary, from a plain greedy LZ parse. It stands in for a real compressor so
// that training needs no engine, and gives the same dictionary on every runtime.

const HASH_BITS = 17
const LITERAL_BITS = 6.5
const MATCH_BITS = 11
const MIN_MATCH = 5

function slotAt(view: DataView, at: number, isLong: boolean): number {
  const rest = isLong ? view.getInt32(at + 4, true) : view.getUint8(at + 4)
  const hash = Math.imul(Math.imul(view.getInt32(at, true), 0x85ebca6b) + rest, 0x9e3779b1) >>> (32 - HASH_BITS)
  return isLong ? hash + 2 ** HASH_BITS : hash
}

function remember(table: Int32Array, view: DataView, at: number): void {
  table[slotAt(view, at, true)] = at + 1
  table[slotAt(view, at, false)] = at + 1
}

function matchLength(text: Buffer, from: number, at: number, end: number): number {
  let length = 0
  if (from >= 0 && from < at) while (at + length < end && text[from + length] === text[at + length]) length++
  return length
}

/** If `uses` is given, each of its entries gains one whenever that byte of the dictionary is copied. */
export function estimateBits(dictionary: Buffer, samples: readonly Buffer[], uses?: Int32Array): number {
  const start = dictionary.length
  const text = Buffer.alloc(start + samples.reduce((most, { length }) => Math.max(most, length), 0) + 8)
  const view = new DataView(text.buffer, text.byteOffset, text.length)
  dictionary.copy(text)
  const inDictionary = new Int32Array(2 ** (HASH_BITS + 1))
  for (let at = 0; at + 8 <= start; at++) remember(inDictionary, view, at)
  // Never cleared: a place that an earlier sample left behind is checked against the text like any other.
  const inSample = new Int32Array(inDictionary.length)
  let bits = 0
  for (const sample of samples) {
    const end = start + sample.copy(text, start)
    for (let at = start, lastDistance = 0; at < end;) {
      const long = slotAt(view, at, true)
      const short = slotAt(view, at, false)
      let length = 0
      let distance = 0
      for (const from of [
        at - lastDistance,
        inSample[long]! - 1,
        inDictionary[long]! - 1,
        inSample[short]! - 1,
        inDictionary[short]! - 1,
      ]) {
        const found = matchLength(text, from, at, end)
        if (found <= length) continue
        length = found
        distance = at - from
      }
      if (length < MIN_MATCH) {
        length = 1
        bits += LITERAL_BITS
      } else {
        bits += MATCH_BITS + (distance === lastDistance ? 0 : 32 - Math.clz32(distance))
        lastDistance = distance
        if (uses) for (let from = at - distance; from < Math.min(start, at - distance + length); from++) uses[from]!++
      }
      for (const stop = at + length; at < stop; at++) remember(inSample, view, at)
    }
  }
  return bits
}
