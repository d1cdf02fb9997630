// The second defence: a dictionary keeps only bytes that lie in a 12-byte string which five different paths have.

const GRAM = 12
const MIN_PAGES = 5

/** The bodies that were seen under each path. */
export type Pages = readonly (readonly Buffer[])[]

/** Called often, so that the caller can rest. */
export type Pause = () => void

function eachGram(bytes: Buffer, bits: number, visit: (slot: number, at: number) => void): void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  for (let at = 0; at + GRAM <= bytes.length; at++) {
    let hash = Math.imul(view.getInt32(at, true), 0x85ebca6b)
    hash = Math.imul((hash ^ (hash >>> 15)) + view.getInt32(at + 4, true), 0xc2b2ae35)
    hash = Math.imul((hash ^ (hash >>> 13)) + view.getInt32(at + 8, true), 0x9e3779b1)
    visit(hash >>> (32 - bits), at)
  }
}

/** The bytes that lie in a string for which `isCommon` holds. Each such string stays in one piece. */
function covered(bytes: Buffer, bits: number, isCommon: (slot: number, at: number) => boolean): Buffer {
  const kept = Buffer.alloc(bytes.length)
  let [length, end] = [0, 0]
  eachGram(bytes, bits, (slot, at) => {
    if (!isCommon(slot, at)) return
    for (end = Math.max(end, at); end < at + GRAM; end++) kept[length++] = bytes[end]!
  })
  return kept.subarray(0, length)
}

/** Each body with its uncommon parts cut out. It goes by hashes, so a few slip through: it guides, and proves nothing. */
export function roughlyCommon(pages: Pages, pause: Pause): Buffer[] {
  const bits = 23
  const [counts, lastPage] = [new Uint8Array(2 ** bits), new Uint16Array(2 ** bits)]
  for (const [index, bodies] of pages.entries())
    for (const body of bodies) {
      eachGram(body, bits, (slot) => {
        if (lastPage[slot] !== index + 1 && counts[slot]! < MIN_PAGES) counts[slot]!++
        lastPage[slot] = index + 1
      })
      pause()
    }
  return pages.flat().map((body) => (pause(), covered(body, bits, (slot) => counts[slot] === MIN_PAGES)))
}

/** The dictionary less every byte that breaks the rule. Strings are compared in full. */
export function provablyCommon(dictionary: Buffer, pages: Pages, pause: Pause): Buffer {
  const bits = 22
  const gramAt = (bytes: Buffer, at: number): string => bytes.toString('latin1', at, at + GRAM)
  const seenOn = new Map<string, Set<number>>()
  /** For each slot, how many of the dictionary's strings there are still short of pages. */
  const pending = new Uint16Array(2 ** bits)
  eachGram(dictionary, bits, (slot, at) => {
    if (!seenOn.has(gramAt(dictionary, at))) pending[slot]!++
    seenOn.set(gramAt(dictionary, at), new Set())
  })
  for (const [index, bodies] of pages.entries())
    for (const body of bodies) {
      eachGram(body, bits, (slot, at) => {
        const seen = pending[slot] === 0 ? undefined : seenOn.get(gramAt(body, at))
        if (seen && seen.size < MIN_PAGES && seen.add(index).size === MIN_PAGES) pending[slot]!--
      })
      pause()
    }
  return covered(dictionary, bits, (_, at) => seenOn.get(gramAt(dictionary, at))!.size === MIN_PAGES)
}
