// One page can be served under many URLs, with small differences. Its text must not pass for common because of that.
import { type Page, type Pause, SlotSet, type StringCounts } from './string-counts.js'

/** A page with fewer bytes of its own than this differs from the others by little more than a language code or an id. */
const MIN_OWN_BYTES = 48
/** A page is compared by this many of its uncommon strings, which measures a share to within two or three points. */
const COMPARED_STRINGS = 1024

/**
 * For each page, the others that hold more than half of its uncommon strings. Those are the strings that fewer than
 * half of the pages hold, which leaves the site's layout out.
 */
function holdersOfEach(pages: readonly Page[], counts: StringCounts, pause: Pause): number[][] {
  const slots = new SlotSet(counts.slotBits)
  const uncommonOfEach = pages.map((page) => {
    slots.load(page, pause)
    return slots.lowest(COMPARED_STRINGS, (slot) => counts.pagesBySlot[slot]! * 2 < pages.length)
  })
  const holders = pages.map((): number[] => [])
  for (const [holder, page] of pages.entries()) {
    slots.load(page, pause)
    for (const [index, uncommon] of uncommonOfEach.entries()) {
      const held = uncommon.reduce((sum, slot) => sum + Number(slots.has(slot)), 0)
      if (index !== holder && held * 2 > uncommon.length) holders[index]!.push(holder)
    }
  }
  return holders
}

/**
 * Leaves out each page that is a near copy of one that stays, and removes it from `counts`. A page is a near copy if
 * one other page holds more than half of its uncommon text, or if it has hardly any bytes that no other page has.
 */
export function withoutNearCopies(pages: readonly Page[], counts: StringCounts, pause: Pause): Page[] {
  const holders = holdersOfEach(pages, counts, pause)
  const leftOut = new Set<number>()

  function isMostlyInAnother(index: number): boolean {
    return holders[index]!.some((holder) => !leftOut.has(holder))
  }

  function hasTextOfItsOwn(page: Page): boolean {
    return page.some((body) => body.length - counts.sharedBytes(body, 2).length >= MIN_OWN_BYTES)
  }

  for (const [index, page] of pages.entries()) {
    if (!isMostlyInAnother(index) && hasTextOfItsOwn(page)) continue
    leftOut.add(index)
    counts.remove(page)
  }
  return pages.filter((_, index) => !leftOut.has(index))
}
