// Files that are named as variants of an original, and that no record says wirepress made.
import { createReadStream } from 'node:fs'
import { join } from 'node:path'
import { MB } from '../../base/bytes.js'
import { WirepressError } from '../../base/errors.js'
import { type Content, contentOf, fileDecoder } from '../content.js'
import { SUFFIXES } from '../names.js'
import type { Build } from './file.js'
import { contentAt } from './tree.js'

/**
 * Finds those that do not match the original, which a server such as nginx would send in its place. Several that
 * agree with each other are the output of an earlier build: ours if the manifest was damaged, and else a failure.
 */
export async function judgeStrays(build: Build, path: string, original: Content, wasDamaged: boolean): Promise<void> {
  const wrong: { target: string; sha256: string; holds: string | undefined }[] = []
  for (const [coding, suffix] of Object.entries(SUFFIXES)) {
    const target = path + suffix
    const present = await contentAt(join(build.root, target))
    if (!present || build.ledger.owns(target, present.sha256)) continue
    const decoded = fileDecoder(coding)!(createReadStream(join(build.root, target)))
    const holds = (await contentOf(decoded, 2 * original.size + 64 * MB).catch(() => undefined))?.sha256
    if (holds !== original.sha256) wrong.push({ target, sha256: present.sha256, holds })
  }
  const isBuilt = wrong.some(({ holds }, at) => holds && wrong.findIndex((other) => other.holds === holds) < at)
  if (isBuilt && wasDamaged) return wrong.forEach(({ target, sha256 }) => build.ledger.note(target, sha256))
  build.stale.push(...wrong.map(({ target }) => target))
  if (isBuilt) build.failures.push(staleError(wrong.map(({ target }) => target)))
}

export function staleError(paths: readonly string[]): WirepressError {
  const names = `"${paths.slice(0, 6).join('", "')}"${paths.length > 6 ? ` and ${paths.length - 6} more` : ''}`
  const advice = 'wirepress has no record of making them. Delete or rename them, and run again.'
  return new WirepressError(
    'WIREPRESS_STALE_VARIANT',
    `These do not hold the file that they are named after: ${names}. ${advice}`,
  )
}
