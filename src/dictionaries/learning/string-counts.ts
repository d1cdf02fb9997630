// Counts how many pages hold each 12-byte string. Strings are filed by hash, so a count can be too high but never too low.

export const STRING_BYTES = 12

/** The bodies that were sampled for one page, which may have been asked for with several queries. */
export type Page = readonly Buffer[]

/** Long loops call this often, so that the thread can rest. */
export type Pause = () => void

/** Calls `visit` with the table slot and the position of each 12-byte string. */
export function eachString(bytes: Buffer, slotBits: number, visit: (slot: number, position: number) => void): void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  for (let position = 0; position + STRING_BYTES <= bytes.length; position++) {
    let hash = Math.imul(view.getInt32(position, true), 0x85ebca6b)
    hash = Math.imul((hash ^ (hash >>> 15)) + view.getInt32(position + 4, true), 0xc2b2ae35)
    hash = Math.imul((hash ^ (hash >>> 13)) + view.getInt32(position + 8, true), 0x9e3779b1)
    visit(hash >>> (32 - slotBits), position)
  }
}

function totalBytes(pages: readonly Page[]): number {
  return pages.flat().reduce((sum, body) => sum + body.length, 0)
}

/** A count that has reached this stays there. It is more than half of the pages that are ever sampled. */
const MAX_COUNT = 255

/** The slots of one page at a time, a bit for each. */
export class SlotSet {
  private readonly words: Int32Array

  constructor(private readonly slotBits: number) {
    this.words = new Int32Array(2 ** slotBits / 32)
  }

  /** Replaces the set with the slots of `page`, and visits each once, however often the page repeats its string. */
  load(page: Page, pause: Pause, visit?: (slot: number) => void): void {
    const { words } = this
    words.fill(0)
    for (const body of page) {
      eachString(body, this.slotBits, (slot) => {
        if (this.has(slot)) return
        words[slot >>> 5]! |= 1 << (slot & 31)
        visit?.(slot)
      })
      pause()
    }
  }

  has(slot: number): boolean {
    return (this.words[slot >>> 5]! & (1 << (slot & 31))) !== 0
  }

  /** The lowest `count` slots that pass the test. Slots are hashes, so that is an even sample. */
  lowest(count: number, test: (slot: number) => boolean): Int32Array {
    const { words } = this
    const found: number[] = []
    for (let word = 0; word < words.length && found.length < count; word++) {
      if (words[word] === 0) continue
      for (let slot = word * 32; slot < word * 32 + 32; slot++) if (this.has(slot) && test(slot)) found.push(slot)
    }
    return Int32Array.from(found)
  }
}

export class StringCounts {
  readonly slotBits: number
  /** For each slot, the number of pages that hold a string of it. */
  readonly pagesBySlot: Uint8Array
  private readonly slots: SlotSet
  private scratch = Buffer.alloc(0)

  constructor(
    pages: readonly Page[],
    private readonly pause: Pause,
  ) {
    this.slotBits = Math.min(24, Math.ceil(Math.log2(totalBytes(pages) + 1)) + 5)
    this.pagesBySlot = new Uint8Array(2 ** this.slotBits)
    this.slots = new SlotSet(this.slotBits)
    for (const page of pages) this.count(page, 1)
  }

  remove(page: Page): void {
    this.count(page, -1)
  }

  private count(page: Page, change: 1 | -1): void {
    const { pagesBySlot } = this
    this.slots.load(page, this.pause, (slot) => {
      if (pagesBySlot[slot]! < MAX_COUNT) pagesBySlot[slot]! += change
    })
  }

  /** The bytes of `body` that lie in a string which at least `minPages` pages hold, joined in their order. The next call overwrites them. */
  sharedBytes(body: Buffer, minPages: number): Buffer {
    if (this.scratch.length < body.length) this.scratch = Buffer.alloc(2 * body.length)
    const kept = this.scratch
    let length = 0
    let copiedUpTo = 0
    eachString(body, this.slotBits, (slot, position) => {
      if (this.pagesBySlot[slot]! < minPages) return
      const end = position + STRING_BYTES
      for (let at = Math.max(copiedUpTo, position); at < end; at++) kept[length++] = body[at]!
      copiedUpTo = end
    })
    this.pause()
    return kept.subarray(0, length)
  }
}
