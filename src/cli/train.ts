import { KB, MB } from '../base/bytes.js'
import { WirepressError } from '../base/errors.js'
import { writeAtomically } from '../base/files.js'
import { isAvailable } from '../codecs/capabilities.js'
import { cover, indexSamples } from '../dictionaries/trainer/cover.js'
import { HORIZON, type SizeEstimator, createSizeEstimator, type Payback } from '../dictionaries/trainer/payback.js'
import { checkDictionarySize, holdBack, MIN_SAMPLES, thinned, trainDictionary } from '../dictionaries/trainer/train.js'
import { count, printable } from '../base/printing.js'
import { type Command, readArguments, usageError } from './command.js'
import { showProgress } from './progress.js'
import { type Permissions, strictestOf } from '../base/permissions.js'
import { readSamples } from './samples.js'

const MAX_TESTED = 1000

const SIZES = [1, 2, 4, 8, 16, 32, 64, 128, 256].map((size) => size * KB)

function reportSaving(
  samples: Buffer[],
  { without }: SizeEstimator,
  { within, saving, download, payback }: Payback,
): void {
  const row = (label: string, total: number): void =>
    console.log(`  ${label.padEnd(30)}${count(total).padStart(13)} bytes`)
  console.log(`\nOn ${count(samples.length)} samples that it did not train on:`)
  row(
    'as they are',
    samples.reduce((total, { length }) => total + length, 0),
  )
  row('brotli 4', without)
  row(isAvailable('dcz') ? 'dcz with the dictionary' : 'deflate with the dictionary', within)
  if (!isAvailable('dcz'))
    console.log('  (This Node has no zstd. Deflate reads only the last 32 KB, so dcz will do better.)')
  if (saving < 0.005) return console.log('Saving: none. Brotli does as well on these samples.')
  console.log(`Saving: ${Math.round(saving * 100)}% less than brotli.`)
  console.log(
    `Payback: it is a download of ${count(download)} bytes, which a client has saved after ${count(payback)} responses.`,
  )
}

/** Other sizes get a quick training, so a full one would do at least as well as is said here. */
async function suggestSize(
  samples: Buffer[],
  given: number,
  estimator: SizeEstimator,
  present: Payback,
): Promise<void> {
  const corpus = indexSamples(thinned(samples, 8 * MB), 8)
  let best = { ...present, size: given }
  for (const size of SIZES.filter((other) => other !== given)) {
    const worth = await estimator.measure(cover(corpus, size, Math.min(1024, size / 4)))
    if (worth.gain > Math.max(0, best.gain)) best = { ...worth, size }
  }
  if (best.gain - present.gain <= Math.abs(present.gain) * 0.02) return
  const result = `saves ${Math.round(best.saving * 100)}% and pays back after ${count(best.payback)} responses`
  console.log(
    `Try --size ${best.size / KB}kb: it ${result}, which is better for a client that fetches about ${HORIZON}.`,
  )
}

export const train: Command = {
  summary: 'Train a shared dictionary on sample responses',
  help: `Usage: wirepress train <files or folders>... -o <file> [--size 64kb]

Each file is one sample. In a .ndjson or .jsonl file, each line is one.

  -o, --output <file>  Where to write the dictionary
      --size <size>    The most that it may hold (default 64kb, at most 32mb)`,

  async run(args) {
    const { values, positionals } = readArguments(args, {
      output: { type: 'string', short: 'o' },
      size: { type: 'string' },
    })
    if (positionals.length === 0) throw usageError('Name the files or folders that hold the samples.')
    if (!values.output) throw usageError('Say where to write the dictionary, with -o <file>.')
    const size = checkDictionarySize('--size', values.size)
    const permissionsOfFiles: Permissions[] = []
    const samples = await readSamples(positionals, values.output, (one) => permissionsOfFiles.push(one))
    const permissions = strictestOf(permissionsOfFiles)
    if (samples.length <= MIN_SAMPLES) {
      const found = `Too few samples in "${positionals.join('", "')}": found ${samples.length}`
      throw new WirepressError('WIREPRESS_TOO_FEW_SAMPLES', `${found}, and training needs at least ${MIN_SAMPLES + 1}.`)
    }
    console.error(
      'Warning: a dictionary is public and quotes its samples, so they must hold no secrets or personal data.',
    )
    const { held, rest } = holdBack(samples, Math.min(0.1, MAX_TESTED / samples.length))
    const dictionary = await trainDictionary(rest, { size, onProgress: showProgress('Training') })
    await writeAtomically(values.output, dictionary, { permissions })
    console.log(
      `Wrote ${count(dictionary.length)} bytes to ${printable(values.output)}, from ${count(rest.length)} samples.`,
    )
    const estimator = await createSizeEstimator(held)
    const worth = await estimator.measure(dictionary)
    reportSaving(held, estimator, worth)
    await suggestSize(rest, size, estimator, worth)
  },
}
