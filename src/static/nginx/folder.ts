// What a folder holds. nginx checks nothing when it serves, so each file and variant is checked against the manifest here.
import { isUtf8 } from 'node:buffer'
import { stat } from 'node:fs/promises'
import { join } from 'node:path'
import { fileError } from '../../base/files.js'
import { DAY_MS } from '../../base/timers.js'
import { intactVariants } from '../build/writing/file-variants.js'
import { bytesAt, contentAt, readTree } from '../build/files/tree.js'
import type { FileRecord, VariantRecord } from '../manifest.js'
import { isTwinPattern, markerPatternOf } from '../markers.js'
import { contentTypeOf, MANIFEST_NAME, originalOfVariant, variantSuffix } from '../names.js'
import { type FoundRecord, Manifests } from '../serve/manifests.js'

export interface ServedFile {
  readonly path: string
  readonly sha256: string
  readonly isHashed: boolean
  /** The URL pattern of its later versions, from the folder. */
  readonly pattern: string | undefined
  /** The smallest first. */
  readonly variants: readonly VariantRecord[]
  readonly modifiedMs: number
}

export interface Folder {
  readonly files: ServedFile[]
  /** Variants whose originals are gone or have changed. */
  readonly orphans: string[]
  /** Files that are left without variants because nginx may have to work on their text. */
  readonly withIncludes: string[]
  readonly notUtf8: string[]
  /** Times that a file shares with all its variants, which a build must have given them. */
  readonly fixedTimes: Set<number>
  hasTwinsOrRedirects: boolean
}

const SERVER_SIDE_INCLUDE = /<!--#\s*[a-z]+[\s-]/

const needsLink = (pattern: string | undefined): boolean => isTwinPattern(pattern) || Boolean(markerPatternOf(pattern))

const hasVariant = (record: FileRecord, suffix: string): boolean =>
  record.variants.some((variant) => variantSuffix(variant) === suffix)

async function isFixed(time: number, file: string, variants: readonly VariantRecord[]): Promise<boolean> {
  // tar keeps only whole seconds, and a small site may have been built within one.
  const mayBeChance = time % 1000 === 0 && Date.now() - time < DAY_MS
  if (mayBeChance || variants.length === 0) return false
  const stats = await Promise.all(variants.map((variant) => stat(file + variantSuffix(variant))))
  return stats.every(({ mtimeMs }) => mtimeMs === time)
}

async function recordsOf(root: string, paths: readonly string[]): Promise<Map<string, FoundRecord>> {
  const manifests = new Manifests()
  const records = new Map<string, FoundRecord>()
  for (const path of new Set(paths.map((one) => originalOfVariant(one) ?? one))) {
    const found = await manifests.recordOf(root, path)
    if (found) records.set(path, found)
  }
  if (records.size > 0) return records
  const problem = (await manifests.around(root, MANIFEST_NAME).next()).value?.problem ?? 'it is missing or empty'
  throw fileError('use', join(root, MANIFEST_NAME), `${problem}. Run "wirepress precompress" first`)
}

function refuseDeletedOriginals(root: string, paths: readonly string[], records: Map<string, FoundRecord>): void {
  const present = new Set(paths)
  const [deleted] = [...records].find(([path, { record }]) => record.originalDeleted && !present.has(path)) ?? []
  if (deleted === undefined) return
  const reason = 'its original was deleted, and nginx cannot decode a variant for a client or a filter that needs that'
  throw fileError('serve', join(root, deleted), `${reason}. Build again without --delete-originals`)
}

/** Names the list of `Folder` for a file whose text nginx may have to work on. */
function textProblemOf(file: string): 'notUtf8' | 'withIncludes' | undefined {
  const type = contentTypeOf(file)
  if (!type?.includes('charset')) return undefined
  const bytes = bytesAt(file)
  if (!isUtf8(bytes)) return 'notUtf8'
  return type.includes('html') && SERVER_SIDE_INCLUDE.test(bytes.toString()) ? 'withIncludes' : undefined
}

/** `isExcluded` names the files that are to be sent as they are. */
export async function readFolder(root: string, isExcluded: (path: string) => boolean): Promise<Folder> {
  const { files: paths } = await readTree(root, () => true)
  const records = await recordsOf(root, paths)
  refuseDeletedOriginals(root, paths, records)
  const folder: Folder = {
    files: [],
    orphans: [],
    withIncludes: [],
    notUtf8: [],
    fixedTimes: new Set(),
    hasTwinsOrRedirects: false,
  }

  const current = new Set<string>()
  // The paths are sorted, so an original comes before its variants.
  for (const path of paths) {
    const original = originalOfVariant(path) ?? ''
    if (records.has(original) && hasVariant(records.get(original)!.record, path.slice(original.length))) {
      if (!current.has(original)) folder.orphans.push(path)
      continue
    }
    const content = await contentAt(join(root, path))
    if (!content) continue
    const found = records.get(path)?.record.sha256 === content.sha256 ? records.get(path) : undefined
    if (found) current.add(path)
    const { hashed = false, match } = found?.record ?? {}
    const intact = found ? await intactVariants(root, path, found.record) : []
    const textProblem = textProblemOf(join(root, path))
    if (textProblem) folder[textProblem].push(path)
    const isSentAsIs = textProblem !== undefined || isExcluded(path)
    if (needsLink(match)) folder.hasTwinsOrRedirects = true
    const modifiedMs = (await stat(join(root, path))).mtimeMs
    if (await isFixed(modifiedMs, join(root, path), intact)) folder.fixedTimes.add(modifiedMs)
    folder.files.push({
      path,
      sha256: content.sha256,
      isHashed: hashed,
      pattern: match && !needsLink(match) && !isSentAsIs ? found!.from.toServedPattern(match) : undefined,
      variants: isSentAsIs ? [] : intact.toSorted((a, b) => a.size - b.size),
      modifiedMs,
    })
  }
  return folder
}
