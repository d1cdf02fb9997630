import { readdir, readFile, realpath, stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { WirepressError } from '../errors.js'
import { fileError } from '../files.js'

/** UTF-16 shows in its byte-order mark or, without one, in the zero half of the first character, which JSON makes ASCII. */
function asUtf8(bytes: Buffer): Buffer {
  const [first, second] = bytes
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0)
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0)
  if (!isLittle && !isBig) return bytes
  if (bytes.length % 2 !== 0) throw new Error('it starts as UTF-16 but has an odd number of bytes')
  return Buffer.from((isBig ? bytes.swap16() : bytes).toString('utf16le'))
}

function isSpace(byte: number | undefined): boolean {
  return byte === 0x20 || byte === 0x09 || byte === 0x1a // The last is the end-of-file mark of old Windows tools.
}

/** The lines that are not blank, without line ends, byte-order marks or the spaces around them. */
export function linesOf(file: Buffer): Buffer[] {
  const bytes = asUtf8(file)
  const lines: Buffer[] = []
  for (let at = 0, start = 0; at <= bytes.length; at++) {
    if (at < bytes.length && bytes[at] !== 0x0a && bytes[at] !== 0x0d) continue
    let end = at
    // Files that were joined with `cat` have a mark at the start of each part.
    if (bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf) start += 3
    while (start < end && isSpace(bytes[start])) start++
    while (start < end && isSpace(bytes[end - 1])) end--
    if (start < end) lines.push(bytes.subarray(start, end))
    start = at + 1
  }
  return lines
}

async function collect(path: string, samples: Buffer[], seen: Set<string>): Promise<void> {
  try {
    const real = await realpath(path)
    if (seen.has(real)) return
    seen.add(real)
    if ((await stat(path)).isDirectory()) {
      const names = (await readdir(path)).filter((name) => !name.startsWith('.')).toSorted()
      for (const name of names) await collect(join(path, name), samples, seen)
      return
    }
    const bytes = await readFile(path)
    for (const sample of /\.(?:ndjson|jsonl)$/i.test(path) ? linesOf(bytes) : [bytes])
      if (sample.length > 0) samples.push(sample)
  } catch (error) {
    throw fileError('read', path, error)
  }
}

/** Folders are read whole, in the order of their names, without dotfiles. `output` is never taken for a sample. */
export async function readSamples(paths: string[], output: string): Promise<Buffer[]> {
  const samples: Buffer[] = []
  const outputPath = await realpath(output).catch(() => resolve(output))
  for (const path of paths) {
    const before = samples.length
    await collect(path, samples, new Set([outputPath]))
    if (samples.length === before)
      throw new WirepressError('WIREPRESS_TOO_FEW_SAMPLES', `There are no samples in "${path}".`)
  }
  return samples
}
