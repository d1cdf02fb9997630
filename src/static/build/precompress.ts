import { readdir, readFile } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { fileError, isAbandoned, writeAtomically } from '../../base/files.js'
import { withLock } from '../../base/lock.js'
import { adviceFor, type BuiltInCoding, isAvailable } from '../../codecs/capabilities.js'
import { createLimiter } from '../../codecs/jobs.js'
import { type FileRecord, type Manifest, readManifest, serializeManifest } from '../manifest.js'
import { MANIFEST_NAME } from '../names.js'
import { basesOf } from './earlier.js'
import { allOrFirstFailure, type Build, buildFile, buildSeekable } from './file.js'
import { hasStem } from './hashed-names.js'
import { History } from './history.js'
import { Ledger } from './ledger.js'
import { type BuildSettings, type PrecompressOptions, resolveBuildSettings } from './options.js'
import { exactPattern, offersUnder } from './patterns.js'
import { type PrecompressReport, reportOn } from './report.js'
import { judgeStrays } from './strays.js'
import { survey } from './survey.js'
import { readTree } from './tree.js'
import type { Visited } from './visits.js'

/** Enough files at once to keep every core busy while some wait for the disk. */
const FILES_PER_CORE = 2

function available(codings: BuiltInCoding[], notes: string[]): BuiltInCoding[] {
  for (const coding of codings) if (!isAvailable(coding)) notes.push(adviceFor(coding))
  return codings.filter(isAvailable)
}

/**
 * Writes `.br`, `.zst` and `.gz` beside each compressible file in `dir`, and deltas against earlier releases.
 *
 * @example
 * const { visits } = await precompress('dist', { history: '.wirepress-history' })
 */
export async function precompress(dir: string | URL, options: PrecompressOptions = {}): Promise<PrecompressReport> {
  const settings = resolveBuildSettings(dir, options)
  const { root, history } = settings
  await readdir(root).catch((error: unknown) => Promise.reject(fileError('read the folder', root, error)))
  const notes: string[] = []
  return withLock(root, () =>
    history ? History.use(history, notes, (opened) => run(settings, opened, notes)) : run(settings, undefined, notes),
  )
}

async function inParallel<T>(
  paths: string[],
  work: (path: string) => Promise<T>,
  { onProgress }: BuildSettings,
): Promise<T[]> {
  const queue = paths.toReversed()
  const done: T[] = []
  async function worker(): Promise<void> {
    try {
      for (let path = queue.pop(); path !== undefined; path = queue.pop()) {
        done.push(await work(path))
        onProgress?.(done.length, paths.length)
      }
    } finally {
      queue.length = 0 // After a failure, the other workers stop too.
    }
  }
  await allOrFirstFailure(Array.from({ length: FILES_PER_CORE * availableParallelism() }, worker))
  return done
}

async function run(settings: BuildSettings, history: History | undefined, notes: string[]): Promise<PrecompressReport> {
  const { root } = settings
  const { files, temporaries } = await readTree(root)
  const { contents, originals, hashed, matches, earlier } = await survey(settings, files, history, notes)
  const manifestPath = join(root, MANIFEST_NAME)
  const { manifest: before, problem, isNewer } = await readManifest(manifestPath)
  if (isNewer) throw fileError('use', manifestPath, problem)
  if (problem) notes.push(`"${manifestPath}" was made again, because ${problem}.`)
  const ledger = await Ledger.open(root, before)
  for (const path of temporaries.filter(isAbandoned)) await ledger.remove(path)
  const build: Build = {
    root,
    ledger,
    notes,
    codings: available(['br', 'zstd', 'gzip'], notes),
    deltaCodings: available(earlier.length > 0 ? ['dcb', 'dcz'] : [], notes),
    run: createLimiter(availableParallelism()),
    failures: [],
    stale: [],
    written: 0,
  }
  const offers = offersUnder(matches)

  async function visit(path: string): Promise<Visited> {
    const [original, name] = [contents.get(path)!, hashed.get(path)]
    await judgeStrays(build, path, original, problem !== undefined)
    if (settings.seekable.matches(path)) {
      const seekable = await buildSeekable(build, path, original, before.get(path))
      return { path, record: { ...original, variants: [], seekable }, pairing: undefined }
    }
    const isBare = name !== undefined && !hasStem(name)
    const pairings = await Promise.all(earlier.map((release) => release.pair(path, original, isBare)))
    const isChanged = earlier.length > 0 && !(await earlier[0]!.hasSame(path, original))
    // Once the folder's new claimant has arrived, it is what the browser offers for the chunks that follow.
    const claimants = isBare && isChanged ? offers(path) : []
    const bases = basesOf(
      pairings,
      claimants.map((other) => ({ ...contents.get(other)!, path: join(root, other) })),
    )
    const built = await buildFile(build, path, original, bases, before.get(path))
    const hasDeltas = built.variants.some(({ dictionary }) => dictionary)
    const match = name ? matches.get(path) : hasDeltas && exactPattern(path)
    const record: FileRecord = { ...original, ...(name && { hashed: true }), ...(match && { match }), ...built }
    return { path, record, pairing: isChanged ? pairings[0] : undefined }
  }

  const visited = await inParallel([...originals], visit, settings)
  const manifest: Manifest = new Map(visited.map(({ path, record }) => [path, record]))
  for (const [path, content] of contents)
    if (!manifest.has(path)) manifest.set(path, { ...content, ...(hashed.has(path) && { hashed: true }), variants: [] })
  await ledger.sweep(manifest, files)
  const json = serializeManifest(manifest)
  if (json !== (await readFile(manifestPath, 'utf8').catch(() => ''))) await writeAtomically(manifestPath, json)
  await ledger.close()
  if (build.failures[0]) throw build.failures[0]
  await history?.remember(root, manifest)
  return reportOn(visited, earlier.length > 0, {
    written: build.written,
    removed: ledger.removed,
    notes: notes.toSorted(),
    stale: build.stale.toSorted(),
  })
}
