// From samples to the dictionary that pays best, or to none.
import { KB } from '../../base/bytes.js'
import { looksTrained } from '../../codecs/dcz.js'
import { cover, indexSamples } from '../trainer/cover.js'
import { estimateBits } from '../trainer/estimate.js'
import { scalesFor, type Worth } from '../trainer/payback.js'
import { isWithin } from '../trainer/train.js'
import { type Pages, type Pause, provablyCommon, roughlyCommon } from './common-strings.js'

const GRAM = 8
const SEGMENTS = [128, 512, 2048]
const SIZES = [1, 2, 4, 8, 16, 24, 32, 48, 64].map((size) => size * KB)
const HELD_BACK = 0.2
const MAX_JUDGES = 40
/** Under 10 KB on the wire in any coding. A visitor who leaves after one page pays this for nothing. */
const MAX_DOWNLOAD = 9000
const MIN_SAVING = 0.05
/** Every client must download a replacement, so it has to be this much better than the present one. */
const CLEAR_GAIN = 0.05

export interface Lesson {
  readonly bytes: Uint8Array
  readonly saving: number
  readonly payback: number
}

export async function study(pages: Pages, present: Buffer | undefined, pause: Pause): Promise<Lesson | undefined> {
  // Whole paths are held back, since two replies from one would flatter the result.
  const judges = pages
    .filter((_, at) => isWithin(at, HELD_BACK))
    .flatMap((bodies) => bodies.slice(0, 4))
    .slice(0, MAX_JUDGES)
  const rest = pages.filter((_, at) => !isWithin(at, HELD_BACK))
  // With very few paths, none can be spared to tell what is common.
  const common = roughlyCommon(rest.length >= 5 ? rest : pages, pause).filter(({ length }) => length > 0)
  if (judges.length === 0 || common.length === 0) return undefined
  const corpus = indexSamples(common, GRAM)
  const build = (size: number, segment: number): Buffer => (pause(), cover(corpus, size, Math.min(segment, size / 2)))
  const costs = SEGMENTS.map((segment) => estimateBits(build(16 * KB, segment), judges))
  const segment = SEGMENTS[costs.indexOf(Math.min(...costs))]!
  const scales = await scalesFor(judges, pause)
  let best: (Worth & { bytes: Buffer }) | undefined
  for (const size of SIZES) {
    const bytes = provablyCommon(build(size, segment), pages, pause)
    if (bytes.length === 0 || looksTrained(bytes)) continue
    const worth = await scales.weigh(bytes)
    if (worth.download > MAX_DOWNLOAD) break
    if (worth.gain > (best?.gain ?? 0)) best = { ...worth, bytes }
  }
  if (!best || best.saving < MIN_SAVING) return undefined
  const held = present && (await scales.weigh(present))
  if (held && (best.within > held.within * (1 - CLEAR_GAIN) || best.gain <= held.gain + held.download)) return undefined
  return { bytes: new Uint8Array(best.bytes), saving: best.saving, payback: best.payback }
}
