// Files that are named as variants of an original, and that the ledger does not say wirepress wrote.
import { createReadStream } from 'node:fs'
import { mkdir, mkdtemp, rename } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { WirepressError } from '../../../base/errors.js'
import { fileError } from '../../../base/files.js'
import { type Content, decodesTo, fileDecoder } from '../../content.js'
import { originalOfVariant, SUFFIXES } from '../../names.js'
import type { Build } from './file-variants.js'
import type { Ledger } from './ledger.js'
import { contentAt } from '../files/tree.js'

/** Notes those that do not hold the original, which a server such as nginx would send in its place. */
export async function findStaleVariants(build: Build, path: string, original: Content): Promise<void> {
  for (const [coding, suffix] of Object.entries(SUFFIXES)) {
    const file = join(build.settings.root, path + suffix)
    const present = await contentAt(file)
    if (!present || build.ledger.owns(path + suffix, present.sha256)) continue
    if (!(await decodesTo(fileDecoder(coding)!, createReadStream(file), original))) build.stale.push(path + suffix)
  }
}

/**
 * With a corrupt manifest, nothing says whose the variants beside the originals are. Left in place they would go stale,
 * and replaced they might be lost, so they move to a hidden folder that only their owner can enter. Gives that folder.
 */
export async function setAsideDoubtful(
  root: string,
  files: readonly string[],
  originals: ReadonlySet<string>,
  ledger: Ledger,
): Promise<string | undefined> {
  let folder: string | undefined
  for (const path of files.filter((one) => originals.has(originalOfVariant(one) ?? ''))) {
    const present = await contentAt(join(root, path))
    if (!present || ledger.owns(path, present.sha256)) continue
    try {
      folder ??= await mkdtemp(join(root, '.wirepress-set-aside-'))
      await mkdir(dirname(join(folder, path)), { recursive: true })
      await rename(join(root, path), join(folder, path))
    } catch (error) {
      throw fileError('set aside', join(root, path), error)
    }
  }
  return folder
}

export function staleMessage(paths: readonly string[]): string {
  const names = `"${paths.slice(0, 6).join('", "')}"${paths.length > 6 ? ` and ${paths.length - 6} more` : ''}`
  const advice =
    'wirepress has no record of making them, and a server such as nginx would send them. Delete or rename them.'
  return `These do not hold the file that they are named after: ${names}. ${advice}`
}

export function staleError(paths: readonly string[]): WirepressError {
  return new WirepressError('WIREPRESS_STALE_VARIANT', staleMessage(paths))
}
