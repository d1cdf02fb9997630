// A folder that remembers earlier releases: an index, and each file's bytes under its hash. Bytes land before the
// index that names them, and go after it, so a kill at any moment leaves a history that is whole.
import { mkdir, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises'
import { dirname, join, relative, resolve } from 'node:path'
import { MB } from '../../../base/bytes.js'
import { oncePerKey } from '../../../base/collections.js'
import { sha256 } from '../../../base/digest.js'
import { messageOf } from '../../../base/errors.js'
import { errorCodeOf, isAbandoned, writeAtomically } from '../../../base/files.js'
import { withLock } from '../../../base/lock.js'
import { applyPermissions, type Permissions, permissionsOf } from '../../../base/permissions.js'
import { MAX_DICTIONARY_BYTES } from '../../../codecs/dictionary.js'
import type { Content } from '../../content.js'
import { type Manifest, SHA256, type VariantRecord } from '../../manifest.js'
import { isTwinPattern, markerOver } from '../../markers.js'
import { variantSuffix } from '../../names.js'
import {
  type HistoryIndex,
  NameLog,
  parseHistoryIndex,
  type RememberedRelease,
  serializeHistoryIndex,
} from './index-file.js'
import type { BuildSettings } from '../options.js'
import type { Release } from './release.js'
import { earlierReleasesOf, releasesToKeep } from './retention.js'
import { contentAt } from '../files/tree.js'

const INDEX_NAME = 'wirepress-history.json'
const BYTES_FOLDER = 'wirepress-files'
const VARIANTS_FOLDER = 'wirepress-variants'
const BYTES_PER_RELEASE = 64 * MB

function hasSameFiles({ files }: RememberedRelease, contents: ReadonlyMap<string, Content>): boolean {
  const entries = Object.entries(files)
  return entries.length === contents.size && entries.every(([path, file]) => contents.get(path)?.sha256 === file.sha256)
}

/** What browsers keep as dictionaries comes first, and source maps, which they never fetch, last. */
function filesToRemember(records: Manifest): RememberedRelease['files'] {
  const isDictionary = (match: string | undefined): boolean => match?.includes('*') || isTwinPattern(match)
  const rank = (path: string): number => (path.endsWith('.map') ? 2 : isDictionary(records.get(path)!.match) ? 0 : 1)
  const kept = new Set<string>()
  let room = BYTES_PER_RELEASE
  const paths = [...records.keys()].toSorted()
  for (const path of paths.toSorted((a, b) => rank(a) - rank(b))) {
    const { size, variants } = records.get(path)!
    if (variants.length === 0 || size > Math.min(room, MAX_DICTIONARY_BYTES)) continue
    room -= size
    kept.add(path)
  }
  return Object.fromEntries(
    paths.map((path) => {
      const { size, sha256: hash, match, marker, variants } = records.get(path)!
      return [
        path,
        {
          size,
          sha256: hash,
          ...(match && { match }),
          ...(marker && { marker }),
          ...(kept.has(path) && { kept: true, variants }),
        },
      ]
    }),
  )
}

/** A release that is no longer its app's latest has no use for its variants. */
function superseded(release: RememberedRelease, now: number | undefined): RememberedRelease {
  const files = Object.entries(release.files).map(([path, file]) => [path, { ...file, variants: undefined }] as const)
  return { ...release, replacedAt: release.replacedAt ?? now, files: Object.fromEntries(files) }
}

/** A copy outside the build is not guarded by the folders that the file lies in, so their modes count too. */
async function permissionsWithin(root: string, path: string): Promise<Permissions> {
  const permissions = await permissionsOf(join(root, path))
  let { mode } = permissions
  for (let folder = dirname(path); folder !== '.'; folder = dirname(folder)) {
    const folderMode = (await stat(join(root, folder))).mode
    if ((folderMode & 0o010) === 0) mode &= ~0o070
    if ((folderMode & 0o001) === 0) mode &= ~0o007
  }
  return { ...permissions, mode }
}

/** Nothing that goes wrong here fails a build: it costs deltas, and adds a note. */
export class History {
  private index: HistoryIndex = { releases: [], names: new NameLog(), folders: [] }
  private isWritable = true
  private variantsByContent: Map<string, VariantRecord[]> | undefined
  private readonly folder: string
  private readonly app: Pick<RememberedRelease, 'app' | 'isNamed'>

  private constructor(
    private readonly settings: BuildSettings,
    private readonly notes: string[],
  ) {
    const { history, root, bundler } = settings
    this.folder = history!
    this.app = bundler ? { app: bundler.app, isNamed: true } : { app: relative(resolve(history!), resolve(root)) }
  }

  /** Runs `work` with the history, while no other run can change it. */
  static async use<T>(settings: BuildSettings, notes: string[], work: (history: History) => Promise<T>): Promise<T> {
    const history = new History(settings, notes)
    const { folder } = history
    let working: Promise<T> | undefined
    function start(): Promise<T> {
      working = history.load().then(() => work(history))
      return working
    }
    try {
      const isNew = await mkdir(folder, { recursive: true })
      if (isNew) await writeFile(join(folder, '.gitignore'), '*\n')
      return await withLock(folder, start)
    } catch (error) {
      if (working) return working
      history.giveUp(error)
      return start()
    }
  }

  /** Whether any release that was ever remembered had other content under this name. */
  hasHeldOther(path: string, content: Content): boolean {
    return this.index.names.hasHeldOther(path, content)
  }

  /** Whether any release that was ever remembered took this name as hashed. */
  hasTakenAsHashed(path: string): boolean {
    return this.index.names.has(path)
  }

  /** The app's earlier releases. `isSame` tells this very release, which is not its own predecessor. */
  before(isSame: (files: ReadonlyMap<string, Content>) => boolean = () => false): Release[] {
    const open = oncePerKey((hash) => this.verified(hash))
    const others = this.finished().filter(({ files }) => !isSame(new Map(Object.entries(files))))
    return earlierReleasesOf(this.app, others, this.settings.historyAgeMs).map(({ files }) => {
      const entries = new Map(Object.entries(files))
      return {
        paths: new Set(entries.keys()),
        matches: new Map([...entries].flatMap(([path, { match }]) => (match ? [[path, match]] : []))),
        marked: new Map([...entries].filter(([, file]) => markerOver(file))),
        identify: async (path) => entries.get(path),
        isRewritten: () => false,
        open: async (path) => (entries.get(path)?.kept ? open(entries.get(path)!.sha256) : undefined),
      }
    })
  }

  /** The bytes of a variant that a remembered release had for the same content, under any name. */
  async findVariant(original: Content, kind: Omit<VariantRecord, keyof Content>): Promise<Buffer | undefined> {
    this.variantsByContent ??= new Map(
      this.index.releases
        .flatMap(({ files }) => Object.values(files))
        .flatMap((file) => (file.variants ? [[file.sha256, file.variants] as const] : [])),
    )
    const variant = this.variantsByContent
      .get(original.sha256)
      ?.find((one) => variantSuffix(one) === variantSuffix(kind) && one.level === kind.level)
    const bytes = variant && (await readFile(join(this.folder, VARIANTS_FOLDER, variant.sha256)).catch(() => undefined))
    return bytes && (await sha256(bytes)) === variant.sha256 ? bytes : undefined
  }

  async remember(records: Manifest): Promise<void> {
    if (this.isWritable && records.size > 0) await this.save(records).catch((error) => this.giveUp(error))
  }

  /** A release that is compressed again, now that its pages are rendered, replaces its first form. */
  private finished(): RememberedRelease[] {
    const { releases } = this.index
    const unfinished = this.settings.bundler?.isRerun && releases.find(({ app }) => app === this.app.app)
    return releases.filter((release) => release !== unfinished)
  }

  private async load(): Promise<void> {
    const index = await readFile(join(this.folder, INDEX_NAME), 'utf8').then(parseHistoryIndex, (error: unknown) =>
      errorCodeOf(error) === 'ENOENT' ? 'missing' : 'damaged',
    )
    if (typeof index === 'object') {
      this.index = index
      return
    }
    if (index === 'newer') this.isWritable = false
    const problem = {
      missing: 'has no release yet',
      damaged: 'is damaged, and starts afresh',
      newer: 'has a format that needs a newer wirepress',
    }[index]
    this.notes.push(`The history "${this.folder}" ${problem}, so this release gets no deltas from it.`)
  }

  private async verified(hash: string): ReturnType<Release['open']> {
    const path = join(this.folder, BYTES_FOLDER, hash)
    const content = await contentAt(path).catch(() => undefined)
    if (content?.sha256 === hash) return { ...content, path }
    const note = `The history "${this.folder}" has damaged or missing files, so some deltas are not made.`
    if (!this.notes.includes(note)) this.notes.push(note)
    return undefined
  }

  /** Copies a file of the build into one of the history's folders, under its hash. */
  private async store(path: string, hash: string, folder: string): Promise<void> {
    const target = join(this.folder, folder, hash)
    const permissions = await permissionsWithin(this.settings.root, path)
    if ((await contentAt(target))?.sha256 === hash) return applyPermissions(target, permissions)
    const bytes = await readFile(join(this.settings.root, path))
    if ((await sha256(bytes)) === hash) await writeAtomically(target, bytes, { permissions })
  }

  private async removeUnused(folder: string, isUsed: (name: string) => boolean): Promise<void> {
    for (const name of await readdir(join(this.folder, folder))) {
      const isUnused = SHA256.test(name) && !isUsed(name)
      if (isUnused || isAbandoned(name)) await rm(join(this.folder, folder, name), { force: true })
    }
  }

  private async save(records: Manifest): Promise<void> {
    const { names } = this.index
    const finished = this.finished()
    const isThisRelease = (release: RememberedRelease): boolean =>
      hasSameFiles(release, records) && (release.app === this.app.app || !release.isNamed)
    // Building the latest release again, even in another folder, changes nothing.
    const repeated = finished[0] && isThisRelease(finished[0]) && !this.app.isNamed ? finished[0] : undefined
    const { historyAgeMs } = this.settings
    const now = historyAgeMs === undefined ? undefined : Date.now()
    const current: RememberedRelease = { ...this.app, builtAt: now, ...repeated, files: filesToRemember(records) }
    const others = finished.filter((release) => !isThisRelease(release))
    const last = earlierReleasesOf(this.app, others, undefined)[0]
    const isReplaced = (release: RememberedRelease): boolean =>
      release === last && (release.app === current.app || !release.isNamed)
    const earlier = others.map((release) => (isReplaced(release) ? superseded(release, now) : release))
    const { releases, folders } = releasesToKeep([current, ...earlier], this.index.folders, historyAgeMs)
    for (const folder of [BYTES_FOLDER, VARIANTS_FOLDER]) await mkdir(join(this.folder, folder), { recursive: true })
    for (const [path, { sha256: hash, kept, variants = [] }] of Object.entries(current.files)) {
      for (const variant of variants) await this.store(path + variantSuffix(variant), variant.sha256, VARIANTS_FOLDER)
      const record = records.get(path)!
      if (record.hashed || record.rewritten) names.note(path, record, record.rewritten === true)
      if (kept) await this.store(path, hash, BYTES_FOLDER)
    }
    const indexPath = join(this.folder, INDEX_NAME)
    const json = serializeHistoryIndex({ releases, names, folders })
    if (json !== (await readFile(indexPath, 'utf8').catch(() => ''))) await writeAtomically(indexPath, json)
    const allFiles = releases.flatMap(({ files }) => Object.values(files))
    const used = new Set(allFiles.map((file) => file.kept && file.sha256))
    const usedVariants = new Set(allFiles.flatMap(({ variants = [] }) => variants.map((variant) => variant.sha256)))
    await this.removeUnused(VARIANTS_FOLDER, (name) => usedVariants.has(name))
    await this.removeUnused('', () => true)
    await this.removeUnused(BYTES_FOLDER, (name) => used.has(name))
  }

  private giveUp(error: unknown): void {
    this.isWritable = false
    this.notes.push(
      `The history "${this.folder}" cannot be written, so later releases get no deltas from this one: ${messageOf(error)}`,
    )
  }
}
