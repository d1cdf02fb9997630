import { createReadStream } from 'node:fs'
import { readdir, realpath, stat } from 'node:fs/promises'
import { basename, dirname, extname, resolve, sep } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { MB } from '../base/bytes.js'
import { WirepressError } from '../base/errors.js'
import { fileError } from '../base/files.js'
import { type Permissions, permissionsOf } from '../base/permissions.js'
import { printable } from '../base/printing.js'
import { isWithin } from '../dictionaries/trainer/train.js'
import { contentTypeOf } from '../static/names.js'
import { usageError } from './command.js'
import { asSent, type Line, linesIn } from './sample-text.js'

export { linesOf } from './sample-text.js'

/** A little more than the trainer reads. Past it, samples are thinned as they are read. */
const HELD_BYTES = 56 * MB
const MAX_SAMPLE_BYTES = 6 * MB
const LISTED_BAD_LINES = 10
/** What an object for one sample costs, so that millions of short lines are thinned too. */
const SAMPLE_OVERHEAD_BYTES = 100

/** Keeps an even spread of what it is given, and lowers its share whenever it holds too much. */
class EvenSubset {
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

/** By real path. Paths are kept as bytes, since a name need not be UTF-8. */
type Files = Map<string, Buffer>

const realKeyOf = async (path: Buffer | string): Promise<string> => realpath(path, { encoding: 'latin1' })

/** Folders are read whole, in the order of their names, without dotfiles. */
async function list(path: Buffer, files: Files, seen: Set<string>): Promise<void> {
  try {
    const real = await realKeyOf(path)
    if (seen.has(real)) return
    seen.add(real)
    if (!(await stat(path)).isDirectory()) {
      files.set(real, path)
      return
    }
    const names = (await readdir(path, { encoding: 'buffer' })).filter((name) => !String(name).startsWith('.'))
    const folder = String(path).endsWith(sep) ? path : Buffer.concat([path, Buffer.from(sep)])
    for (const name of names.toSorted(Buffer.compare)) await list(Buffer.concat([folder, name]), files, seen)
  } catch (error) {
    throw fileError('read', String(path), error)
  }
}

function isJson({ bytes }: Line): boolean {
  try {
    JSON.parse(String(bytes))
    return true
  } catch {
    return bytes.length >= MAX_SAMPLE_BYTES // Only the start of such a line has been read.
  }
}

async function readLines(path: Buffer, into: EvenSubset): Promise<void> {
  let badLines = 0
  for await (const lines of linesIn(path, MAX_SAMPLE_BYTES)) {
    for (const line of lines) {
      into.add(line.bytes)
      if (isJson(line)) continue
      badLines++
      if (badLines <= LISTED_BAD_LINES)
        console.error(`Warning: line ${line.number} of "${printable(String(path))}" is not JSON. It is used as it is.`)
    }
  }
  if (badLines > LISTED_BAD_LINES)
    console.error(`Warning: ${badLines - LISTED_BAD_LINES} more lines of it are not JSON.`)
}

async function read(path: Buffer, into: EvenSubset): Promise<void> {
  const name = String(path)
  try {
    if (/\.(?:ndjson|jsonl)$/i.test(name)) return await readLines(path, into)
    const bytes = await buffer(createReadStream(path, { end: 2 * MAX_SAMPLE_BYTES - 1 }))
    into.add(asSent(bytes, isText(name)))
  } catch (error) {
    throw fileError('read', name, error)
  }
}

const isText = (name: string): boolean => /charset|xml|json/.test(contentTypeOf(name) ?? '')

/** An earlier dictionary may lie among the samples. A file that is named as one, or is of their kind, is a sample. */
function leaveOut(outputKey: string, files: Files): void {
  if (!files.has(outputKey)) return
  const name = String(files.get(outputKey))
  files.delete(outputKey)
  const isSample = contentTypeOf(name) || [...files.values()].some((other) => extname(String(other)) === extname(name))
  if (isSample || files.size === 0) throw usageError(`"${name}" is one of the samples, and -o would overwrite it.`)
}

/** A shell turns `-o samples/*` into an output and samples, and then nothing else shows that the first was one too. */
function refuseFirstOfGlob(output: string, paths: readonly string[]): void {
  if (extname(output) === '.dict') return
  const isLike = (sample: string): boolean => {
    const isBeside = dirname(resolve(sample)) === dirname(resolve(output))
    const hasSameExtension = extname(sample) === extname(output) && (extname(output) !== '' || isBeside)
    const isOneOfSeveral = isBeside && (isText(output) || paths.length > 1)
    return hasSameExtension || isOneOfSeveral || basename(sample) === basename(output)
  }
  if (!paths.some(isLike)) return
  const fix = 'Name the dictionary with the extension .dict, or delete that file first.'
  throw usageError(`"${output}" exists and looks like one of the samples, and -o would overwrite it. ${fix}`)
}

/** A dictionary quotes its samples, so `permissions` are those of the most private one. */
export async function readSamples(
  paths: string[],
  output: string,
  onFile?: (permissions: Permissions) => void,
): Promise<Buffer[]> {
  const subset = new EvenSubset()
  const outputKey = await realKeyOf(output).catch(() => '')

  const namedFiles: string[] = []
  for (const path of paths) {
    const files: Files = new Map()
    // Node has replaced the bytes of an argument that are not UTF-8, so that file cannot be found again.
    if (path.includes('\ufffd') && !(await realKeyOf(path).catch(() => ''))) {
      console.error(
        `Warning: "${printable(path)}" is left out, because its name is not UTF-8. Name its folder instead.`,
      )
      continue
    }
    await list(Buffer.from(path), files, new Set())
    if (files.has(await realKeyOf(path))) namedFiles.push(path)
    leaveOut(outputKey, files)
    const before = subset.count
    for (const file of files.values()) {
      await read(file, subset)
      if ((await stat(file)).isFile()) onFile?.(await permissionsOf(file))
    }
    if (subset.count === before)
      throw new WirepressError('WIREPRESS_TOO_FEW_SAMPLES', `There are no samples in "${path}".`)
  }
  if (outputKey) refuseFirstOfGlob(output, namedFiles)
  return subset.samples
}
