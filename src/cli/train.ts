import { hash } from 'node:crypto'
import { deflateSync } from 'node:zlib'
import { WirepressError } from '../base/errors.js'
import { writeAtomically } from '../base/files.js'
import { brotliCodec } from '../codecs/brotli.js'
import { isAvailable } from '../codecs/capabilities.js'
import { dczCodec } from '../codecs/dcz.js'
import { encodeOnce } from '../codecs/once.js'
import { checkDictionarySize, holdBack, MIN_SAMPLES, trainDictionary } from '../dictionaries/trainer/train.js'
import { count, printable } from '../base/printing.js'
import { type Command, readArguments, usageError } from './command.js'
import { showProgress } from './progress.js'
import { readSamples } from './samples.js'

const MAX_TESTED = 1000

async function totalOf(
  samples: Buffer[],
  encode: (sample: Buffer) => Promise<Buffer | undefined> | Buffer,
): Promise<number> {
  let total = 0
  for (const sample of samples) total += ((await encode(sample)) ?? sample).length
  return total
}

async function reportSaving(bytes: Buffer, samples: Buffer[]): Promise<void> {
  const brotli = brotliCodec({ level: 4 })
  const dcz = isAvailable('dcz') ? dczCodec({ bytes, hash: hash('sha256', bytes) }) : undefined
  const without = await totalOf(samples, (sample) => encodeOnce(brotli, 'default', sample))
  const within = await totalOf(samples, (sample) =>
    dcz ? encodeOnce(dcz, 'default', sample) : deflateSync(sample, { dictionary: bytes }),
  )
  const row = (label: string, total: number): void =>
    console.log(`  ${label.padEnd(30)}${count(total).padStart(13)} bytes`)
  console.log(`\nOn ${count(samples.length)} samples that it did not train on:`)
  row('as they are', await totalOf(samples, (sample) => sample))
  row('brotli 4', without)
  row(dcz ? 'dcz with the dictionary' : 'deflate with the dictionary', within)
  if (!dcz) console.log('  (This Node has no zstd. Deflate reads only the last 32 KB, so dcz will do better.)')
  const saving = Math.round((1 - within / without) * 100)
  console.log(
    saving > 0 ? `Saving: ${saving}% less than brotli.` : 'Saving: none. Brotli does as well on these samples.',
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
    const samples = await readSamples(positionals, values.output)
    if (samples.length <= MIN_SAMPLES) {
      const found = `Too few samples in "${positionals.join('", "')}": found ${samples.length}`
      throw new WirepressError('WIREPRESS_TOO_FEW_SAMPLES', `${found}, and training needs at least ${MIN_SAMPLES + 1}.`)
    }
    console.error(
      'Warning: a dictionary is public and quotes its samples, so they must hold no secrets or personal data.',
    )
    const { held, rest } = holdBack(samples, Math.min(0.1, MAX_TESTED / samples.length))
    const dictionary = await trainDictionary(rest, { size, onProgress: showProgress('Training') })
    await writeAtomically(values.output, dictionary)
    console.log(
      `Wrote ${count(dictionary.length)} bytes to ${printable(values.output)}, from ${count(rest.length)} samples.`,
    )
    await reportSaving(dictionary, held)
  },
}
