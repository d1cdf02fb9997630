// One page can be served under many URLs, with small differences. Its text must not pass for common because of that.
import { type Page, type StringCounts, totalBytes } from './string-counts.js'

/** A page with fewer bytes of its own than this differs from the others by little more than a language code or an id. */
const MIN_OWN_BYTES = 48
/** Pages are compared by a sample of about this many strings in all. */
const COMPARED_STRINGS = 400_000

/** For each page, a sample of its strings that fewer than half of the pages hold. That leaves the site's layout out. */
function uncommonSlots(pages: readonly Page[], counts: StringCounts): number[][] {
  const step = Math.ceil(totalBytes(pages) / COMPARED_STRINGS)
  return pages.map((page) => {
    const slots: number[] = []
    counts.eachSlotOf(page, (slot) => {
      if (slot % step === 0 && counts.pagesBySlot[slot]! * 2 < pages.length) slots.push(slot)
    })
    return slots
  })
}

function pagesBySlot(slotsOfPages: readonly number[][]): Map<number, number[]> {
  const holders = new Map<number, number[]>()
  for (const [index, slots] of slotsOfPages.entries()) {
    for (const slot of slots) {
      const known = holders.get(slot)
      if (known) known.push(index)
      else holders.set(slot, [index])
    }
  }
  return holders
}

/**
 * Leaves out each page that is a near copy of one that stays, and removes it from `counts`. A page is a near copy if
 * one other page holds more than half of its uncommon text, or if it has hardly any bytes that no other page has.
 */
export function withoutNearCopies(pages: readonly Page[], counts: StringCounts): Page[] {
  const slotsOfPages = uncommonSlots(pages, counts)
  const holders = pagesBySlot(slotsOfPages)
  const leftOut = new Set<number>()

  function isMostlyInAnother(index: number): boolean {
    const slots = slotsOfPages[index]!
    const sharedWith = new Uint32Array(pages.length)
    for (const slot of slots) {
      for (const other of holders.get(slot)!) sharedWith[other]!++
    }
    return sharedWith.some((shared, other) => other !== index && !leftOut.has(other) && shared * 2 > slots.length)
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
