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

export function totalBytes(pages: readonly Page[]): number {
  return pages.flat().reduce((sum, body) => sum + body.length, 0)
}

export class StringCounts {
  readonly slotBits: number
  /** For each slot, the number of pages that hold a string of it. */
  readonly pagesBySlot: Uint16Array
  private readonly lastVisit: Uint16Array
  private visits = 0

  constructor(
    pages: readonly Page[],
    private readonly pause: Pause,
  ) {
    this.slotBits = Math.min(24, Math.ceil(Math.log2(totalBytes(pages) + 1)) + 5)
    this.pagesBySlot = new Uint16Array(2 ** this.slotBits)
    this.lastVisit = new Uint16Array(2 ** this.slotBits)
    for (const page of pages) this.eachSlotOf(page, (slot) => this.pagesBySlot[slot]!++)
  }

  remove(page: Page): void {
    this.eachSlotOf(page, (slot) => this.pagesBySlot[slot]!--)
  }

  /** Visits each slot once, however often the page repeats its string. */
  eachSlotOf(page: Page, visit: (slot: number) => void): void {
    const { lastVisit } = this
    const thisVisit = ++this.visits
    for (const body of page) {
      eachString(body, this.slotBits, (slot) => {
        if (lastVisit[slot] === thisVisit) return
        lastVisit[slot] = thisVisit
        visit(slot)
      })
      this.pause()
    }
  }

  /** The bytes of `body` that lie in a string which at least `minPages` pages hold, joined in their order. */
  sharedBytes(body: Buffer, minPages: number): Buffer {
    const kept = Buffer.alloc(body.length)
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
