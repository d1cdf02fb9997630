// The records of the last run that this run did not make again. Builds can share a folder, and originals can be deleted
// on purpose, so most of those are still right.
import { join } from 'node:path'
import type { FileRecord, Manifest } from '../../manifest.js'
import { isTwinPattern, markerPatternOf } from '../../markers.js'
import { intactVariants } from './file-variants.js'
import type { BuildSettings } from '../options.js'
import { privateKindOf } from '../files/to-compress.js'
import { contentAt } from '../files/tree.js'

/** True if this run would have compressed the file, but for its being of a kind that should have no variants. */
function isNowRefused(path: string, settings: BuildSettings): boolean {
  const isInScope = (settings.bundler?.isOutput(path) ?? true) && (settings.include?.matches(path) ?? true)
  return isInScope && privateKindOf(path, settings) !== undefined
}

/** A record of an earlier run, with no twin unless this run has `unhashed`, and no redirect unless it has `redirectAbove`. */
export function withoutFlagsThatAreOff(record: FileRecord, { unhashed, redirectAbove }: BuildSettings): FileRecord {
  const kept = { ...record }
  const isOff = isTwinPattern(record.match) ? !unhashed : markerPatternOf(record.match) && redirectAbove === undefined
  if (isOff) delete kept.match
  if (!unhashed) delete kept.loadedBy
  if (redirectAbove === undefined) for (const field of ['marker', 'redirects', 'stems'] as const) delete kept[field]
  return kept
}

/** Undefined if nothing of the record is to stay. */
async function stillRight(path: string, record: FileRecord, settings: BuildSettings): Promise<FileRecord | undefined> {
  const present = await contentAt(join(settings.root, path)).catch(() => record)
  if (!present) {
    const variants = record.originalDeleted ? await intactVariants(settings.root, path, record) : []
    if (variants.length > 0) return { ...record, variants }
    return record.rewritten ? { size: record.size, sha256: record.sha256, rewritten: true, variants: [] } : undefined
  }
  if (present.sha256 !== record.sha256)
    return record.hashed || record.rewritten ? { ...present, rewritten: true, variants: [] } : undefined
  if (isNowRefused(path, settings)) return undefined
  return { ...record, originalDeleted: undefined, variants: await intactVariants(settings.root, path, record) }
}

/** Adds to `manifest` each record from `before` that is still right, for the files that this run did not compress. */
export async function carryOver(
  before: Manifest,
  manifest: Manifest,
  compressed: ReadonlySet<string>,
  settings: BuildSettings,
): Promise<void> {
  for (const [path, record] of before) {
    if (compressed.has(path)) continue
    const kept = await stillRight(path, record, settings)
    const fresh = manifest.get(path)
    if (kept && (!fresh || kept.variants.length > 0)) manifest.set(path, kept)
  }
}
