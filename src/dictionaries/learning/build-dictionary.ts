// From samples to the dictionary that pays best, or to none.
import { KB, MB } from '../../base/bytes.js'
import { looksTrained } from '../../codecs/dcz.js'
import { cover, indexSamples } from '../trainer/cover.js'
import { createSizeEstimator, type Payback } from '../trainer/payback.js'
import { isWithin } from '../trainer/train.js'
import { commonRuns } from './common-runs.js'
import { withoutNearCopies } from './near-copies.js'
import { MIN_PAGES } from './page-names.js'
import { assemble, type Piece, rankPieces } from './pieces.js'
import { type Page, type Pause, StringCounts } from './string-counts.js'

/** Text is common if `MIN_PAGES` different pages hold it, and also this share of all the different pages. */
const MIN_SHARE_OF_PAGES = 0.1
/** The text in which runs are sought. It is twice the largest dictionary, so that the choice is made among the runs. */
const CANDIDATE_BYTES = 128 * KB
/** That text is picked from this much of what the pages share. All the pages then prove it. */
const SEARCHED_BYTES = 2 * MB
const SEARCH_TABLE_BITS = 20
const SIZES = [1, 2, 4, 8, 12, 16, 24, 32, 48, 64].map((size) => size * KB)
const HELD_BACK_SHARE = 0.2
const MAX_TEST_SAMPLES = 40
/** This stays under 10 KB on the wire in any coding. A visitor who leaves after one page pays it for nothing. */
const MAX_DOWNLOAD = 9000
const MIN_SAVING = 0.05
/** Every client must download a replacement, so it has to be this much better than the present one. */
const MIN_IMPROVEMENT = 0.05

export interface TrainingResult {
  readonly bytes: Uint8Array
  readonly saving: number
  readonly payback: number
}

/** What each body shares with others. Every page gives its first body before any gives a second. */
function sharedTexts(pages: readonly Page[], counts: StringCounts, minPages: number): Buffer[] {
  const inTurns = pages
    .flatMap((page) => page.map((body, turn) => ({ body, turn })))
    .toSorted((a, b) => a.turn - b.turn)
  const texts: Buffer[] = []
  let length = 0
  for (const { body } of inTurns) {
    if (length >= SEARCHED_BYTES) break
    const text = Buffer.from(counts.sharedBytes(body, minPages))
    texts.push(text)
    length += text.length
  }
  return texts
}

/** The pieces that a dictionary may quote, the most useful first. docs/security.md states the rule. */
export function publicPieces(sampled: readonly Page[], pause: Pause): Piece[] {
  const counts = new StringCounts(sampled, pause)
  const pages = withoutNearCopies(sampled, counts, pause)
  const minPages = Math.max(MIN_PAGES, Math.ceil(pages.length * MIN_SHARE_OF_PAGES))
  const shared = sharedTexts(pages, counts, minPages)
  if (shared.every((bytes) => bytes.length === 0)) return []
  const candidateText = cover(indexSamples(shared, 12, SEARCH_TABLE_BITS), CANDIDATE_BYTES, 2 * KB)
  return rankPieces(candidateText, commonRuns(candidateText, pages, minPages, pause), counts, pause)
}

export async function buildDictionary(
  pages: readonly Page[],
  present: Buffer | undefined,
  pause: Pause,
): Promise<TrainingResult | undefined> {
  // Whole pages are held back, since two replies for one page would flatter the result.
  const heldBack = pages.filter((_, index) => isWithin(index, HELD_BACK_SHARE))
  const rest = pages.filter((_, index) => !isWithin(index, HELD_BACK_SHARE))
  const testSamples = heldBack.flatMap((bodies) => bodies.slice(0, 4)).slice(0, MAX_TEST_SAMPLES)
  if (testSamples.length === 0) return undefined
  const pieces = publicPieces(rest.length >= MIN_PAGES ? rest : pages, pause)
  if (pieces.length === 0) return undefined

  const estimator = await createSizeEstimator(testSamples, pause)
  let best: (Payback & { bytes: Buffer }) | undefined
  for (const size of SIZES) {
    const bytes = assemble(pieces, size)
    const measured = await estimator.measure(bytes)
    if (measured.download > MAX_DOWNLOAD) break
    if (measured.gain > (best?.gain ?? 0) && !looksTrained(bytes)) best = { ...measured, bytes }
    const holdsEveryPiece = bytes.length < size / 2
    if (holdsEveryPiece) break
  }
  if (!best || best.saving < MIN_SAVING) return undefined
  if (present) {
    const held = await estimator.measure(present)
    if (best.within > held.within * (1 - MIN_IMPROVEMENT) || best.gain <= held.gain + held.download) return undefined
  }
  return { bytes: new Uint8Array(best.bytes), saving: best.saving, payback: best.payback }
}
