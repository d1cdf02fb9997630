// Brings the variants of one file up to date.
import { join, posix } from 'node:path'
import { fileError } from '../../../base/files.js'
import { applyPermissions, permissionsOf } from '../../../base/permissions.js'
import { hasNativeDcb } from '../../../codecs/dcb.js'
import type { Limiter } from '../../../codecs/jobs.js'
import type { Content } from '../../content.js'
import type { FileRecord, VariantRecord } from '../../manifest.js'
import { SEEKABLE_SUFFIX, variantSuffix } from '../../names.js'
import { isContainedIn, writeSeekable } from '../../seekable/write.js'
import type { Ledger } from './ledger.js'
import type { BuildSettings } from '../options.js'
import type { DeltaBase } from '../pairing/earlier-release.js'
import { contentAt } from '../files/tree.js'
import { makeVariant, WHOLE_FILE_BYTES } from './variant.js'

const MAX_NAME_BYTES = 255

/** What all the files of one run share. */
export interface Build {
  readonly settings: BuildSettings
  readonly ledger: Ledger
  /** Those that are asked for, and that this runtime can make. */
  readonly codings: readonly string[]
  readonly deltaCodings: readonly string[]
  readonly run: Limiter
  /** The bytes of a variant that the last release had for the same content, if the history still holds them. */
  findMade(original: Content, kind: Omit<VariantRecord, keyof Content>): Promise<Buffer | undefined>
  readonly notes: string[]
  /** What makes the run fail, once all else has been done. */
  readonly failures: Error[]
  /** Files that are named as variants and do not decode to their original. */
  readonly stale: string[]
  written: number
}

/** Waits for all, so that nothing is still being written when a failure is reported. */
export async function allOrFirstFailure<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work)
  return Promise.all(work)
}

const isNameTooLong = (path: string): boolean => Buffer.byteLength(posix.basename(path)) > MAX_NAME_BYTES

/** The recorded variants that are still on disk as they were written, each as readable as its original is now. */
export async function intactVariants(root: string, path: string, record: FileRecord): Promise<VariantRecord[]> {
  const permissions = await permissionsOf(join(root, path)).catch(() => undefined)
  const intact: VariantRecord[] = []
  for (const variant of record.variants) {
    const file = join(root, path + variantSuffix(variant))
    if ((await contentAt(file))?.sha256 !== variant.sha256) continue
    if (permissions) await applyPermissions(file, permissions)
    intact.push(variant)
  }
  return intact
}

export async function buildVariants(
  build: Build,
  path: string,
  original: Content,
  bases: readonly DeltaBase[],
  before: FileRecord | undefined,
): Promise<Pick<FileRecord, 'variants' | 'useless'>> {
  const { settings, ledger, notes } = build
  const { root, encodings, levels } = settings
  const unchanged = before?.sha256 === original.sha256 ? before : undefined
  // What is still right stays, even if this runtime could not have made it.
  const intact = unchanged ? await intactVariants(root, path, unchanged) : []
  const stillWanted = intact.filter(({ coding, level }) => encodings.includes(coding) && level === levels[coding])
  const variants = new Map(stillWanted.map((variant) => [variantSuffix(variant), variant]))
  const useless = new Set(unchanged?.useless)

  async function make(coding: string, earlier: DeltaBase | undefined, limit: number): Promise<void> {
    const level = levels[coding]
    const kind = { coding, ...(earlier && { dictionary: earlier.sha256 }), ...(level !== undefined && { level }) }
    const suffix = variantSuffix(kind)
    const target = path + suffix
    if (variants.has(suffix) || useless.has(suffix)) return
    if (isNameTooLong(target)) {
      notes.push(`"${path}" has no ${coding}: its name is too long.`)
      return
    }
    const present = await contentAt(join(root, target))
    if (present && !ledger.owns(target, present.sha256)) {
      notes.push(`"${target}" is not as wirepress wrote it, so it is left alone. Delete it to have it made.`)
      return
    }
    const findMade = (): Promise<Buffer | undefined> => build.findMade(original, kind)
    const job = { root, ledger, source: path, original, target, coding, level, earlier, limit, findMade }
    const outcome = await build
      .run(() => makeVariant(job))
      .catch((error: unknown) => {
        throw fileError('make', join(root, target), error)
      })
    if (outcome === 'declined') {
      notes.push(`"${path}" has no ${coding}: that needs Node 26 or later for this file.`)
    } else if (outcome === 'useless') {
      if (level === undefined) useless.add(suffix) // At a higher level it may yet be of use.
    } else {
      variants.set(suffix, { ...kind, ...outcome })
      build.written++
    }
  }

  function makeDeltas(among: readonly DeltaBase[], limit: number): Promise<void>[] {
    return among.flatMap((base) =>
      build.deltaCodings
        // The WebAssembly engine is too slow for the little that another file saves.
        .filter((coding) => coding !== 'dcb' || !base.isBorrowed || hasNativeDcb())
        // dcz is made several times faster.
        .filter((coding) => coding !== 'dcb' || !base.isOld || !build.deltaCodings.includes('dcz'))
        .map((coding) => make(coding, base, limit)),
    )
  }

  const usable = original.size > WHOLE_FILE_BYTES ? [] : bases
  const ownVersions = usable.filter(({ isBorrowed }) => !isBorrowed)
  const plain = build.codings.map((coding) => make(coding, undefined, original.size))
  await allOrFirstFailure([...plain, ...makeDeltas(ownVersions, original.size)])
  const plainSizes = [...variants.values()].filter(({ dictionary }) => !dictionary).map(({ size }) => size)
  const borrowed = usable.filter(({ isBorrowed }) => isBorrowed)
  await allOrFirstFailure(makeDeltas(borrowed, Math.min(original.size, ...plainSizes)))
  return {
    variants: [...variants.keys()].toSorted().map((suffix) => variants.get(suffix)!),
    ...(useless.size > 0 && { useless: [...useless].toSorted() }),
  }
}

/** An archive may be the only copy of what it holds, so it is replaced only if the original holds all of that. */
export async function buildSeekable(
  build: Build,
  path: string,
  original: Content,
  before: FileRecord | undefined,
): Promise<Content | undefined> {
  const source = join(build.settings.root, path)
  const target = source + SEEKABLE_SUFFIX
  if (isNameTooLong(path + SEEKABLE_SUFFIX)) {
    build.notes.push(`"${path}" has no seekable copy, so do not delete it: its name is too long.`)
    return undefined
  }
  const present = await contentAt(target)
  if (present && before?.sha256 === original.sha256 && before.seekable?.sha256 === present.sha256) {
    await applyPermissions(target, await permissionsOf(source))
    return before.seekable
  }
  if (present && !(await isContainedIn(target, source, original))) {
    const reason = `it holds data that "${path}" does not, and may be its only copy. Rename or delete it`
    build.failures.push(fileError('replace', target, reason))
    return undefined
  }
  build.written++
  return writeSeekable(source, original, target, build.run)
}
