import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileError, isAbandoned, writeAtomically } from '../../base/files.js'
import { withLock } from '../../base/lock.js'
import { type Permissions, permissionsOf } from '../../base/permissions.js'
import { adviceFor, type BuiltInCoding, isAvailable } from '../../codecs/capabilities.js'
import { isDictionaryCoding } from '../../codecs/dictionary.js'
import { createLimiter } from '../../codecs/jobs.js'
import { type Manifest, readManifest, serializeManifest } from '../manifest.js'
import { MANIFEST_NAME } from '../names.js'
import { carryOver } from './writing/carry-over.js'
import { deleteOriginals, isSafeToDelete } from './writing/delete-originals.js'
import { buildFile, plainRecordOf } from './writing/file-record.js'
import { allOrFirstFailure, type Build } from './writing/file-variants.js'
import { setAsideDoubtful, staleError } from './writing/foreign-variants.js'
import { History } from './history/history.js'
import { isCode } from './names/shapes.js'
import { Ledger } from './writing/ledger.js'
import { createManifestReader, disownOnlyCopies } from './writing/other-manifests.js'
import { type BuildSettings, type PrecompressOptions, resolveBuildSettings } from './options.js'
import { type PrecompressReport, reportOn } from './report/report.js'
import { suggestFlags } from './report/suggestions.js'
import { survey } from './survey.js'
import { readTree, type Tree } from './files/tree.js'

/** Enough files at once to keep every core busy while some wait for the disk. */
const FILES_PER_CORE = 2

export async function precompress(dir: string | URL, options: PrecompressOptions = {}): Promise<PrecompressReport> {
  const settings = resolveBuildSettings(dir, options)
  const { root, history } = settings
  await readdir(root).catch((error: unknown) => Promise.reject(fileError('read the folder', root, error)))
  const notes = settings.historyAgeMs !== undefined && !history ? ['"historyAge" has no effect without "history".'] : []
  let scratch: Promise<string> | undefined
  function scratchFolder(): Promise<string> {
    scratch ??= mkdtemp(join(tmpdir(), 'wirepress-'))
    return scratch
  }
  const runWith = (opened?: History): Promise<PrecompressReport> => run(settings, opened, notes, scratchFolder)
  try {
    return await withLock(root, () => (history ? History.use(settings, notes, runWith) : runWith()))
  } finally {
    if (scratch) await rm(await scratch, { recursive: true, force: true })
  }
}

function availableAmong(codings: readonly string[], notes: string[]): string[] {
  const missing = (codings as BuiltInCoding[]).filter((coding) => !isAvailable(coding))
  notes.push(...missing.map(adviceFor))
  return codings.filter((coding) => !missing.includes(coding as BuiltInCoding))
}

async function inParallel<T>(
  paths: string[],
  work: (path: string) => Promise<T>,
  settings: BuildSettings,
): Promise<T[]> {
  const queue = paths.toReversed()
  const done: T[] = []
  async function worker(): Promise<void> {
    try {
      for (let path = queue.pop(); path !== undefined; path = queue.pop()) {
        done.push(await work(path))
        settings.onProgress?.(done.length, paths.length)
      }
    } finally {
      queue.length = 0 // After a failure, the other workers stop too.
    }
  }
  await allOrFirstFailure(Array.from({ length: FILES_PER_CORE * availableParallelism() }, worker))
  return done
}

function readBuildTree({ root, include, seekable, bundler }: BuildSettings): Promise<Tree> {
  const mayNameModules = include !== undefined || seekable.globs.size > 0
  const hasEmitted = (folder: string): boolean => [...(bundler?.emitted ?? [])].some((path) => path.startsWith(folder))
  return readTree(root, (folder) => mayNameModules || hasEmitted(folder))
}

/** Whoever may read any of the files needs the manifest to serve it. */
async function writeManifest(root: string, json: string, paths: Iterable<string>): Promise<void> {
  const target = join(root, MANIFEST_NAME)
  if (json === (await readFile(target, 'utf8').catch(() => ''))) return
  let widest: Permissions | undefined
  for (const path of paths) {
    const permissions = await permissionsOf(join(root, path))
    if ((permissions.mode & 0o044) > (widest ? widest.mode & 0o044 : -1)) widest = permissions
  }
  await writeAtomically(target, json, { permissions: widest })
}

async function run(
  settings: BuildSettings,
  history: History | undefined,
  notes: string[],
  scratch: () => Promise<string>,
): Promise<PrecompressReport> {
  const { root, encodings } = settings
  const manifestPath = join(root, MANIFEST_NAME)
  const { manifest: before, problem, isNewer } = await readManifest(manifestPath)
  if (isNewer) throw fileError('use', manifestPath, problem)
  const tree = await readBuildTree(settings)
  if (!settings.bundler) notes.push(...tree.notes)
  await disownOnlyCopies(before, root, tree.files)
  const surveyed = await survey(settings, tree.files, before, history, notes, scratch)
  const { contents, originals, earlier } = surveyed
  const ledger = await Ledger.open(root, before)
  for (const path of tree.temporaries.filter(isAbandoned)) await ledger.remove(path)
  if (problem) {
    const folder = await setAsideDoubtful(root, tree.files, originals, ledger)
    const moved = folder ? ` Variants of unknown origin were moved to "${folder}". Delete it if you need none.` : ''
    notes.push(`"${manifestPath}" was made again, because ${problem}.${moved}`)
  }
  const build: Build = {
    settings,
    ledger,
    notes,
    codings: availableAmong(
      encodings.filter((coding) => !isDictionaryCoding(coding)),
      notes,
    ),
    deltaCodings: availableAmong(
      earlier.length > 0 || settings.unhashed ? encodings.filter(isDictionaryCoding) : [],
      notes,
    ),
    run: createLimiter(availableParallelism()),
    findMade: async (original, kind) => history?.findVariant(original, kind),
    failures: [],
    stale: [],
    written: 0,
  }

  const built = await inParallel([...originals], (path) => buildFile(build, surveyed, path, before.get(path)), settings)
  const records: Manifest = new Map(built.map(({ path, record }) => [path, record]))
  for (const path of contents.keys()) {
    if (!records.has(path) && !surveyed.isLeftOver) records.set(path, plainRecordOf(path, surveyed))
  }
  const toDelete: Manifest = new Map()
  const readManifestIn = createManifestReader()
  for (const { path, record } of settings.deleteOriginals ? built : []) {
    if (await isSafeToDelete(build, tree, path, record, readManifestIn))
      toDelete.set(path, { ...record, originalDeleted: true })
  }
  if (settings.deleteOriginals && built.some(({ record }) => record.seekable))
    notes.push(
      '"deleteOriginals" keeps the files that are "seekable", since a log may still grow. Delete those yourself.',
    )
  const manifest = new Map([...records, ...toDelete])
  await carryOver(before, manifest, originals, settings)
  await ledger.sweep(manifest, tree.files)
  await writeManifest(root, serializeManifest(manifest), contents.keys())
  await ledger.close()
  if (settings.failOnStale && build.stale.length > 0) build.failures.push(staleError(build.stale.toSorted()))
  if (build.failures[0]) throw build.failures[0]
  // A few files that join what an earlier run has left are not a release either.
  const isPartial = [...manifest].some(([path, record]) => record.originalDeleted && !records.has(path))
  const hasNewCode = built.some(
    ({ path, record }) => isCode(path) && record.match && before.get(path)?.sha256 !== record.sha256,
  )
  const isRelease = !isPartial || hasNewCode
  if (isRelease) await history?.remember(records)
  const suggestions = await suggestFlags(built, surveyed, settings)
  if (toDelete.size > 0) await deleteOriginals(build, toDelete)
  return { ...reportOn(built, surveyed, build), suggestions }
}
