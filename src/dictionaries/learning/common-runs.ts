// Finds the runs of a text that many pages hold in one piece. Bytes are compared in full, so a hash proves nothing here.
import { eachString, type Page, type Pause, STRING_BYTES } from './string-counts.js'

const SLOT_BITS = 20
/** Trying fewer places for a string that the text repeats can only make runs shorter, which is the safe direction. */
const MAX_PLACES_TRIED = 16

export interface CommonRun {
  readonly start: number
  readonly end: number
}

/** The places of each 12-byte string of a text, as linked lists. A place is stored plus one, so that 0 ends a list. */
interface StringPositions {
  readonly lastInSlot: Int32Array
  readonly previous: Int32Array
}

function indexPlaces(text: Buffer): StringPositions {
  const lastInSlot = new Int32Array(2 ** SLOT_BITS)
  const previous = new Int32Array(text.length)
  eachString(text, SLOT_BITS, (slot, position) => {
    previous[position] = lastInSlot[slot]!
    lastInSlot[slot] = position + 1
  })
  return { lastInSlot, previous }
}

/** Tables that are used again for each page, since a worker is slow to collect its garbage. */
interface Workspace {
  readonly ends: Int32Array
  /** For each offset between the text and a body, the position in the body up to which a match has been followed. */
  readonly followedTo: Int32Array
}

/** Sets `ends`: for each position of the text, where the longest run ends that starts there or earlier and that the page holds. */
function findEnds(text: Buffer, places: StringPositions, page: Page, workspace: Workspace, pause: Pause): void {
  const { lastInSlot, previous } = places
  const { ends, followedTo } = workspace
  ends.fill(0)
  for (const body of page) {
    followedTo.fill(0)
    eachString(body, SLOT_BITS, (slot, position) => {
      let place = lastInSlot[slot]!
      for (let tried = 0; place > 0 && tried < MAX_PLACES_TRIED; tried++) {
        let start = place - 1
        place = previous[start]!
        const offset = position - start
        if (followedTo[offset + text.length]! > position) continue
        let end = start
        while (end < text.length && text[end] === body[end + offset]) end++
        while (start > 0 && text[start - 1] === body[start - 1 + offset]) start--
        followedTo[offset + text.length] = end + offset
        ends[start] = Math.max(ends[start]!, end)
      }
    })
    pause()
  }
  for (let at = 1; at < ends.length; at++) ends[at] = Math.max(ends[at]!, ends[at - 1]!)
}

/** The longest runs of `text` that at least `minPages` of the pages hold whole. Runs may overlap. */
export function commonRuns(text: Buffer, pages: readonly Page[], minPages: number, pause: Pause): CommonRun[] {
  const places = indexPlaces(text)
  // Each position has a row with the furthest ends that any pages have reached from it, in rising order.
  const furthest = new Int32Array(text.length * minPages)
  const ends = new Int32Array(text.length)
  const followedTo = new Int32Array(text.length + Math.max(0, ...pages.flat().map(({ length }) => length)))
  for (const page of pages) {
    findEnds(text, places, page, { ends, followedTo }, pause)
    for (let start = 0; start < text.length; start++) {
      const end = ends[start]!
      let cell = start * minPages
      if (end < start + STRING_BYTES || end <= furthest[cell]!) continue
      const lastCell = cell + minPages - 1
      for (; cell < lastCell && furthest[cell + 1]! < end; cell++) furthest[cell] = furthest[cell + 1]!
      furthest[cell] = end
    }
  }
  const runs: CommonRun[] = []
  for (let start = 0; start < text.length; start++) {
    const end = furthest[start * minPages]!
    if (end > (runs.at(-1)?.end ?? 0)) runs.push({ start, end })
  }
  return runs
}
