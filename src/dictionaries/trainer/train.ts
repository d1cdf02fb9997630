import { nextTurn } from '../../base/timers.js'
import { KB, MB, toBuffer } from '../../base/bytes.js'
import { checkFunction, checkKeys, checkSize, invalid, type Size } from '../../base/check.js'
import { WirepressError } from '../../base/errors.js'
import { looksTrained } from '../../codecs/dcz.js'
import { MAX_DICTIONARY_BYTES } from '../../codecs/dictionary.js'
import { type Corpus, cover, indexSamples } from './cover.js'
import { estimateBits } from './estimate.js'
import { prune } from './prune.js'

export interface TrainOptions {
  /**
   * The most that the dictionary may hold.
   * @default '64kb'
   */
  size?: Size | undefined
  /**
   * Called as the training goes on.
   * @default undefined
   */
  onProgress?: ((done: number, total: number) => void) | undefined
}

export const MIN_SAMPLES = 5

const GRAMS = [6, 8, 12]
const SEGMENTS = [64, 128, 256, 512, 1024, 2048, 4096, 8192, 16_384]
/** The best few settings are tried again, covering this many times the size and pruning back. */
const FINALISTS = 4
const SURPLUSES = [2, 3]
/** A few hundred times a dictionary's size teaches it all there is, so larger sets are thinned evenly. */
const SEARCH_BYTES = 8 * MB
const FINAL_BYTES = 48 * MB
const HELD_BACK_BYTES = 2 * MB
const PRUNING_BYTES = 3 * MB

interface TrainingParameters {
  gram: number
  segment: number
  surplus: number
}

/** Spreads a share of the indexes evenly with no period, so that data which repeats in a cycle is not picked in step. */
export function isWithin(index: number, share: number): boolean {
  return ((index + 1) * 0.618_033_988_749_895) % 1 < share
}

/** Splits off about `share` of the samples, and at least one of five or more. */
export function holdBack(samples: readonly Buffer[], share: number): { held: Buffer[]; rest: Buffer[] } {
  const isHeld = (index: number): boolean => isWithin(index, share)
  return { held: samples.filter((_, index) => isHeld(index)), rest: samples.filter((_, index) => !isHeld(index)) }
}

export function thinned(samples: readonly Buffer[], limit: number): Buffer[] {
  const cut = samples.map((sample) => sample.subarray(0, limit / 8))
  const share = limit / cut.reduce((total, { length }) => total + length, 0)
  return cut.filter((_, index) => isWithin(index, share))
}

function builder(samples: readonly Buffer[], size: number): (recipe: TrainingParameters) => Buffer {
  let corpus: Corpus | undefined
  return ({ gram, segment, surplus }) => {
    if (corpus?.gram !== gram) corpus = indexSamples(samples, gram)
    return prune(cover(corpus, size * surplus, segment), size, thinned(samples, PRUNING_BYTES))
  }
}

function readSamples(given: Iterable<string | Uint8Array>): Buffer[] {
  const isList = typeof given === 'object' && given !== null && Symbol.iterator in given && !ArrayBuffer.isView(given)
  if (!isList) throw invalid('samples', given, 'a list of strings or bytes')
  const samples = Array.from(given, (sample, index) => {
    if (typeof sample === 'string' || ArrayBuffer.isView(sample)) return toBuffer(sample)
    throw invalid(`samples[${index}]`, sample, 'a string or bytes')
  }).filter(({ length }) => length > 0)
  if (samples.length >= MIN_SAMPLES) return samples
  throw new WirepressError(
    'WIREPRESS_TOO_FEW_SAMPLES',
    `Training needs at least ${MIN_SAMPLES} samples that are not empty, and got ${samples.length}.`,
  )
}

export function checkDictionarySize(name: string, given: unknown): number {
  const size = Math.floor(checkSize(name, given, 64 * KB))
  if (size < 256 || size > MAX_DICTIONARY_BYTES) throw invalid(name, given, 'from 256 bytes to 32 MB')
  return size
}

export async function trainDictionary(
  given: Iterable<string | Uint8Array>,
  options: TrainOptions = {},
): Promise<Buffer> {
  checkKeys('', options, ['size', 'onProgress'])
  const size = checkDictionarySize('size', options.size)
  const onProgress = checkFunction('onProgress', options.onProgress)
  const samples = readSamples(given)
  const { held, rest } = holdBack(samples, 0.25)
  const judges = thinned(held, HELD_BACK_BYTES)
  const total = GRAMS.length * SEGMENTS.length + FINALISTS * SURPLUSES.length + 1
  const search = builder(thinned(rest, SEARCH_BYTES), size)
  const scored: (TrainingParameters & { bits: number })[] = []
  async function score(recipe: TrainingParameters): Promise<void> {
    scored.push({ ...recipe, bits: estimateBits(search(recipe), judges) })
    scored.sort((a, b) => a.bits - b.bits)
    onProgress?.(scored.length, total)
    await nextTurn()
  }
  for (const gram of GRAMS) for (const segment of SEGMENTS) await score({ gram, segment, surplus: 1 })
  for (const finalist of scored.slice(0, FINALISTS))
    for (const surplus of SURPLUSES) await score({ ...finalist, surplus })
  const dictionary = builder(thinned(samples, FINAL_BYTES), size)(scored[0]!)
  onProgress?.(total, total)
  if (dictionary.length === 0)
    throw new WirepressError(
      'WIREPRESS_TOO_FEW_SAMPLES',
      'The samples have nothing in common, so no dictionary would help.',
    )
  return looksTrained(dictionary) ? dictionary.subarray(1) : dictionary
}
