// Brings the variants of one file up to date.
import { join, posix } from 'node:path'
import { fileError } from '../../base/files.js'
import type { Limiter } from '../../codecs/jobs.js'
import { hasNativeDcb } from '../../codecs/dcb.js'
import type { Content } from '../content.js'
import type { FileRecord, VariantRecord } from '../manifest.js'
import { SEEKABLE_SUFFIX, variantSuffix } from '../names.js'
import { isContainedIn, writeSeekable } from '../seekable/write.js'
import type { Basis } from './earlier.js'
import type { Ledger } from './ledger.js'
import { contentAt } from './tree.js'
import { makeVariant, WHOLE_FILE_BYTES } from './variant.js'

const MAX_NAME_BYTES = 255

export interface Build {
  readonly root: string
  readonly ledger: Ledger
  /** Those that this runtime can make. */
  readonly codings: readonly string[]
  readonly deltaCodings: readonly string[]
  readonly run: Limiter
  readonly notes: string[]
  /** What makes the run fail, once all else has been done. */
  readonly failures: Error[]
  /** Files that are named as variants and do not decode to their original. */
  readonly stale: string[]
  written: number
}

interface Wanted {
  readonly coding: string
  readonly dictionary?: string
  readonly earlier?: Basis
}

/** Waits for all, so that nothing is still being written when a failure is reported. */
export async function allOrFirstFailure<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work)
  return Promise.all(work)
}

export async function buildFile(
  build: Build,
  path: string,
  original: Content,
  bases: readonly Basis[],
  before: FileRecord | undefined,
): Promise<Pick<FileRecord, 'variants' | 'useless'>> {
  const { root, ledger, notes } = build
  const unchanged = before?.sha256 === original.sha256 ? before : undefined
  const useless = new Set(unchanged?.useless)
  const variants = new Map<string, VariantRecord>()
  // What is still right stays, even if this run or this runtime would not have made it.
  for (const variant of unchanged?.variants ?? []) {
    const suffix = variantSuffix(variant)
    if ((await contentAt(join(root, path + suffix)))?.sha256 === variant.sha256) variants.set(suffix, variant)
  }

  let plainSize = original.size

  async function make({ earlier, ...kind }: Wanted): Promise<void> {
    const suffix = variantSuffix(kind)
    const target = path + suffix
    if (variants.has(suffix) || useless.has(suffix)) return
    if (Buffer.byteLength(posix.basename(target)) > MAX_NAME_BYTES)
      return void notes.push(`"${path}" has no ${kind.coding}: its name is too long.`)
    const present = await contentAt(join(root, target))
    const existing = present && !ledger.owns(target, present.sha256) ? present : undefined
    // A variant of ours that has no record is recognised by making it again.
    const limit = earlier?.isBorrowed ? plainSize : original.size
    const job = { root, ledger, source: path, original, target, coding: kind.coding, earlier, existing, limit }
    const outcome = await build
      .run(() => makeVariant(job))
      .catch((error: unknown) => {
        throw fileError('make', join(root, target), error)
      })
    if (outcome === 'useless') useless.add(suffix)
    else if (outcome === 'foreign')
      notes.push(`"${target}" is not as wirepress wrote it, so it is left alone. Delete it to have it made.`)
    else if (outcome === 'declined')
      notes.push(`"${path}" has no ${kind.coding}: that needs Node 24 or later for this file.`)
    else variants.set(suffix, { ...kind, ...outcome })
    if (typeof outcome === 'object' && !existing) build.written++
  }

  const deltas = (original.size > WHOLE_FILE_BYTES ? [] : bases).flatMap((earlier) =>
    build.deltaCodings
      // The WebAssembly engine is too slow for the little that another file saves.
      .filter((coding) => !earlier.isBorrowed || coding !== 'dcb' || hasNativeDcb())
      .map((coding) => ({ coding, dictionary: earlier.sha256, earlier })),
  )
  const own = deltas.filter(({ earlier }) => !earlier.isBorrowed)
  await allOrFirstFailure([...build.codings.map((coding) => ({ coding })), ...own].map(make))
  for (const { dictionary, size } of variants.values()) if (!dictionary) plainSize = Math.min(plainSize, size)
  await allOrFirstFailure(deltas.filter(({ earlier }) => earlier.isBorrowed).map(make))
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
  const [source, target] = [join(build.root, path), join(build.root, path + SEEKABLE_SUFFIX)]
  const present = await contentAt(target)
  if (present && before?.sha256 === original.sha256 && before.seekable?.sha256 === present.sha256)
    return before.seekable
  if (present && !(await isContainedIn(target, source, original))) {
    const reason = `it holds data that "${path}" does not, and may be its only copy. Rename or delete it`
    return void build.failures.push(fileError('replace', target, reason))
  }
  build.written++
  return writeSeekable(source, original, target, build.run)
}
