import { createReadStream } from 'node:fs'
import { readdir, realpath, stat } from 'node:fs/promises'
import { extname, join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { MB } from '../base/bytes.js'
import { WirepressError } from '../base/errors.js'
import { fileError } from '../base/files.js'
import { isWithin } from '../dictionaries/trainer/train.js'
import { contentTypeOf } from '../static/names.js'
import { usageError } from './command.js'
import { asSent, linesIn } from './sample-text.js'

export { linesOf } from './sample-text.js'

/** A little more than the trainer reads. Past it, samples are thinned as they are read. */
const HELD_BYTES = 56 * MB
const MAX_SAMPLE_BYTES = 6 * MB
/** What an object for one sample costs, so that millions of short lines are thinned too. */
const SAMPLE_OVERHEAD_BYTES = 100

/** Keeps an even spread of what it is given, and lowers its share whenever it holds too much. */
class Thinner {
  count = 0
  private kept: { index: number; bytes: Buffer }[] = []
  private share = 1
  private held = 0

  add(sample: Buffer): void {
    if (sample.length === 0 || !isWithin(this.count++, this.share)) return
    const bytes = Buffer.allocUnsafeSlow(Math.min(sample.length, MAX_SAMPLE_BYTES))
    sample.copy(bytes)
    this.kept.push({ index: this.count - 1, bytes })
    this.held += bytes.length + SAMPLE_OVERHEAD_BYTES
    while (this.held > HELD_BYTES) {
      this.share *= 0.85
      this.kept = this.kept.filter(({ index }) => isWithin(index, this.share))
      this.held = this.kept.reduce((sum, one) => sum + one.bytes.length + SAMPLE_OVERHEAD_BYTES, 0)
    }
  }

  get samples(): Buffer[] {
    return this.kept.map(({ bytes }) => bytes)
  }
}

/** Folders are read whole, in the order of their names, without dotfiles. Each file comes by its real path. */
async function list(path: string, files: Map<string, string>, seen: Set<string>): Promise<void> {
  try {
    const real = await realpath(path)
    if (seen.has(real)) return
    seen.add(real)
    if (!(await stat(path)).isDirectory()) return void files.set(real, path)
    const names = (await readdir(path)).filter((name) => !name.startsWith('.')).toSorted()
    for (const name of names) await list(join(path, name), files, seen)
  } catch (error) {
    throw fileError('read', path, error)
  }
}

async function read(path: string, into: Thinner): Promise<void> {
  try {
    if (/\.(?:ndjson|jsonl)$/i.test(path)) {
      for await (const lines of linesIn(path, MAX_SAMPLE_BYTES)) for (const line of lines) into.add(line)
      return
    }
    const bytes = await buffer(createReadStream(path, { end: 2 * MAX_SAMPLE_BYTES - 1 }))
    into.add(asSent(bytes, /charset|xml|json/.test(contentTypeOf(path) ?? '')))
  } catch (error) {
    throw fileError('read', path, error)
  }
}

/** An earlier dictionary may lie among the samples. A file that is named as one, or is of their kind, is a sample. */
function leaveOut(output: string, files: Map<string, string>): void {
  const name = files.get(output)
  if (name === undefined) return
  files.delete(output)
  const isSample = contentTypeOf(name) || [...files.values()].some((other) => extname(other) === extname(name))
  if (isSample || files.size === 0) throw usageError(`"${name}" is one of the samples, and -o would overwrite it.`)
}

export async function readSamples(paths: string[], output: string): Promise<Buffer[]> {
  const thinner = new Thinner()
  const outputPath = await realpath(output).catch(() => '')
  for (const path of paths) {
    const files = new Map<string, string>()
    await list(path, files, new Set())
    leaveOut(outputPath, files)
    const before = thinner.count
    for (const file of files.values()) await read(file, thinner)
    if (thinner.count === before)
      throw new WirepressError('WIREPRESS_TOO_FEW_SAMPLES', `There are no samples in "${path}".`)
  }
  return thinner.samples
}
