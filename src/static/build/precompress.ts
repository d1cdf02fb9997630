import { readdir, readFile } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import picomatch from 'picomatch'
import { checkFunction, checkKeys, checkPath, checkStrings, invalid } from '../../base/check.js'
import { fileError, isAbandoned, writeAtomically } from '../../base/files.js'
import { withLock } from '../../base/lock.js'
import { adviceFor, type BuiltInCoding, isAvailable, requireAvailable } from '../../codecs/capabilities.js'
import { createLimiter } from '../../codecs/jobs.js'
import { hasCompressibleType } from '../../http/media-type.js'
import { type FileRecord, type Manifest, readManifest, serializeManifest } from '../manifest.js'
import { contentTypeOf, MANIFEST_NAME } from '../names.js'
import { type EarlierReleases, readReleases } from './earlier.js'
import { allOrFirstFailure, type Build, buildFile, buildSeekable } from './file.js'
import { capturedBy, exactPattern, familyOf, hashedAmong, type HashedName, wildcardPattern } from './hashed-names.js'
import { Ledger } from './ledger.js'
import { type PrecompressReport, reportOn } from './report.js'
import { judgeStrays } from './strays.js'
import { contentAt, readTree } from './tree.js'

export interface PrecompressOptions {
  /** The folders of earlier releases, to make deltas against. */
  previous?: string | URL | readonly (string | URL)[] | undefined
  /** Globs, from `dir`. Each file that matches gets a `.seekable.zst`, which can be served without it, and no variants. */
  seekable?: string | readonly string[] | undefined
  onProgress?: ((done: number, total: number) => void) | undefined
}

/** Enough files at once to keep every core busy while some wait for the disk. */
const FILES_PER_CORE = 2

function available(codings: BuiltInCoding[], notes: string[]): BuiltInCoding[] {
  for (const coding of codings) if (!isAvailable(coding)) notes.push(adviceFor(coding))
  return codings.filter(isAvailable)
}

/** A glob with no slash matches a name in any folder. */
function matching(files: string[], globs: string[], notes: string[]): Set<string> {
  const plain = globs.length > 0 ? files.filter((path) => !/\.(?:br|gz|zst|dcb|dcz)$/.test(path)) : []
  return new Set(
    globs.flatMap((glob) => {
      const isMatch = picomatch(glob, { basename: !glob.includes('/') })
      const found = plain.filter((path) => isMatch(path))
      if (found.length === 0)
        notes.push(`No file matches "${glob}". A glob starts at the folder that is being compressed.`)
      return found
    }),
  )
}

/** A URL pattern has only "any text" for a wildcard. Where that would catch another file too, the pattern is exact. */
function patternFor(
  path: string,
  name: HashedName,
  files: string[],
  releases: EarlierReleases,
  notes: string[],
): string {
  for (const other of capturedBy(name, files)) {
    // A version that is kept from an earlier release, for pages that are still open, is no sibling.
    const isVersion = familyOf(other) === familyOf(path) && releases.has(other) !== releases.has(path)
    if (other === path || isVersion) continue
    notes.push(
      `Browsers will not get deltas from "${path}": any pattern for its versions also matches "${other}". Rename one.`,
    )
    return exactPattern(path)
  }
  return wildcardPattern(name)
}

/**
 * Writes `.br`, `.zst` and `.gz` beside each compressible file in `dir`, and deltas against earlier releases.
 *
 * @example
 * const { totals } = await precompress('dist', { previous: ['last-release'] })
 */
export async function precompress(dir: string | URL, options: PrecompressOptions = {}): Promise<PrecompressReport> {
  checkKeys('', options, ['previous', 'seekable', 'onProgress'])
  const root = checkPath('dir', dir)
  const onProgress = checkFunction('onProgress', options.onProgress)
  const previous = [options.previous ?? []].flat().map((folder) => checkPath('previous', folder))
  const globs = checkStrings('seekable', [options.seekable ?? []].flat())
  if (globs.includes('')) throw invalid('seekable', options.seekable, 'one or more globs')
  if (globs.length > 0) requireAvailable('zstd')
  await readdir(root).catch((error: unknown) => Promise.reject(fileError('read the folder', root, error)))
  return withLock(root, () => run(root, previous, globs, onProgress))
}

async function run(
  root: string,
  previous: string[],
  globs: string[],
  onProgress: PrecompressOptions['onProgress'],
): Promise<PrecompressReport> {
  const { files, temporaries } = await readTree(root)
  const releases = await readReleases(previous)
  const manifestPath = join(root, MANIFEST_NAME)
  const { manifest: before, problem, isNewer } = await readManifest(manifestPath)
  if (isNewer) throw fileError('use', manifestPath, problem)

  const notes = problem ? [`"${manifestPath}" was made again, because ${problem}.`] : []
  const ledger = await Ledger.open(root, before)
  for (const path of temporaries.filter(isAbandoned)) await ledger.remove(path)
  const build: Build = {
    root,
    ledger,
    notes,
    codings: available(['br', 'zstd', 'gzip'], notes),
    deltaCodings: available(previous.length > 0 ? ['dcb', 'dcz'] : [], notes),
    run: createLimiter(availableParallelism()),
    failures: [],
    stale: [],
    written: 0,
  }
  const seekable = matching(files, globs, notes)
  const originals = files.filter((path) => seekable.has(path) || hasCompressibleType(contentTypeOf(path)))
  const hashed = hashedAmong(originals)

  async function recordOf(path: string): Promise<FileRecord> {
    const original = await contentAt(join(root, path))
    if (!original) throw fileError('read', join(root, path), 'it was removed during the run')
    await judgeStrays(build, path, original, problem !== undefined)
    if (seekable.has(path))
      return { ...original, variants: [], seekable: await buildSeekable(build, path, original, before.get(path)) }
    const { versions, isRewritten } = await releases.versionsOf(path, original)
    const built = await buildFile(build, path, original, versions, before.get(path))
    const name = isRewritten ? undefined : hashed.get(path)
    if (name) return { ...original, hashed: true, match: patternFor(path, name, originals, releases, notes), ...built }
    return {
      ...original,
      ...(built.variants.some(({ dictionary }) => dictionary) && { match: exactPattern(path) }),
      ...built,
    }
  }

  const manifest: Manifest = new Map()
  const queue = originals.toReversed()
  async function work(): Promise<void> {
    try {
      for (let path = queue.pop(); path !== undefined; path = queue.pop()) {
        manifest.set(path, await recordOf(path))
        onProgress?.(manifest.size, originals.length)
      }
    } finally {
      queue.length = 0 // After a failure, the other workers stop too.
    }
  }
  await allOrFirstFailure(Array.from({ length: FILES_PER_CORE * availableParallelism() }, work))
  await ledger.sweep(manifest, files)
  const json = serializeManifest(manifest)
  if (json !== (await readFile(manifestPath, 'utf8').catch(() => ''))) await writeAtomically(manifestPath, json)
  await ledger.close()
  if (build.failures[0]) throw build.failures[0]
  return reportOn(manifest, {
    written: build.written,
    removed: ledger.removed,
    notes: notes.toSorted(),
    stale: build.stale.toSorted(),
  })
}
