// Chooses the pieces of a dictionary from the common runs, and puts them in order. Both go by counts over all pages and
// by the pieces' own bytes, never by where a piece stood on a page.
import { hash } from 'node:crypto'
import type { CommonRun } from './common-runs.js'
import { eachString, type Pause, STRING_BYTES, type StringCounts } from './string-counts.js'

/** About what it costs to start a new copy from the dictionary. It makes a long run worth more than its parts. */
const COST_OF_A_PIECE = 24

export interface Piece {
  readonly bytes: Buffer
  /** How many pages hold a typical string of it. */
  readonly pages: number
}

interface Candidate extends CommonRun {
  readonly digest: string
  score: number
}

const byScore = (a: Candidate, b: Candidate): number => a.score - b.score || (a.digest < b.digest ? -1 : 1)

/** The most useful first. A string is counted once, so a run that repeats chosen pieces is trimmed or left out. */
export function rankPieces(text: Buffer, runs: readonly CommonRun[], counts: StringCounts, pause: Pause): Piece[] {
  const slots = new Int32Array(text.length)
  eachString(text, counts.slotBits, (slot, position) => {
    slots[position] = slot
  })
  const chosenSlots = new Set<number>()

  /** The run without the ends that chosen pieces already hold. A part of a common run is common too. */
  function trim({ start, end }: CommonRun): CommonRun {
    let first = start
    let last = end - STRING_BYTES
    while (first <= last && chosenSlots.has(slots[first]!)) first++
    while (first <= last && chosenSlots.has(slots[last]!)) last--
    return { start: first, end: last + STRING_BYTES }
  }

  function newSlotsIn({ start, end }: CommonRun): number[] {
    return [...new Set(slots.subarray(start, end - STRING_BYTES + 1))].filter((slot) => !chosenSlots.has(slot))
  }

  const pagesIn = (among: number[]): number => among.reduce((sum, slot) => sum + counts.pagesBySlot[slot]!, 0)

  function scoreOf(run: CommonRun): number {
    const trimmed = trim(run)
    return pagesIn(newSlotsIn(trimmed)) / (trimmed.end - trimmed.start + COST_OF_A_PIECE)
  }

  const candidates = runs.map((run): Candidate => {
    pause()
    return { ...run, digest: hash('sha256', text.subarray(run.start, run.end)), score: scoreOf(run) }
  })
  candidates.sort(byScore)
  const pieces: Piece[] = []
  while (candidates.length > 0) {
    pause()
    const candidate = candidates.pop()!
    candidate.score = scoreOf(candidate)
    if (candidate.score === 0) continue
    // Choosing other pieces may have lowered its score. It then goes back to its new place in the queue.
    const place = candidates.findLastIndex((other) => other.score <= candidate.score) + 1
    if (place < candidates.length) {
      candidates.splice(place, 0, candidate)
      continue
    }
    const trimmed = trim(candidate)
    const added = newSlotsIn(trimmed)
    pieces.push({ bytes: text.subarray(trimmed.start, trimmed.end), pages: pagesIn(added) / added.length })
    for (const slot of added) chosenSlots.add(slot)
  }
  return pieces
}

/** The best pieces that fit in `size`. The most common come last, where copies from them cost least. */
export function assemble(ranked: readonly Piece[], size: number): Buffer {
  const chosen: { bytes: Buffer; band: number; digest: string }[] = []
  let room = size
  for (const { bytes, pages } of ranked) {
    if (room < STRING_BYTES) break
    const fitting = bytes.subarray(0, room)
    room -= fitting.length
    chosen.push({ bytes: fitting, band: Math.round(Math.log2(pages)), digest: hash('sha256', fitting) })
  }
  chosen.sort((a, b) => a.band - b.band || (a.digest < b.digest ? -1 : 1))
  return Buffer.concat(chosen.map(({ bytes }) => bytes))
}
