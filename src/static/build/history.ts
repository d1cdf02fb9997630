// A folder that remembers the last releases: an index, and each file's bytes under its hash. Bytes land before the
// index that names them, and go after it, so a kill at any moment leaves a history that is whole.
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { MB } from '../../base/bytes.js'
import { sha256 } from '../../base/digest.js'
import { messageOf } from '../../base/errors.js'
import { errorCodeOf, isAbandoned, writeAtomically } from '../../base/files.js'
import { withLock } from '../../base/lock.js'
import { MAX_DICTIONARY_BYTES } from '../../codecs/dictionary.js'
import type { Content } from '../content.js'
import { isPattern, type Manifest, SHA256 } from '../manifest.js'
import { once, type Release } from './release.js'
import { contentAt } from './tree.js'

const FORMAT = 1
const INDEX_NAME = 'wirepress-history.json'
const BYTES_FOLDER = 'wirepress-files'
const EARLIER_RELEASES = 3
const BYTES_PER_RELEASE = 64 * MB

/** `kept` says that its bytes are in the history. */
type Entry = Content & { match?: string; kept?: boolean }
type Remembered = Record<string, Entry>

const isEntry = ({ size, sha256: hash, match = '/' }: Entry): boolean =>
  Number.isInteger(size) && SHA256.test(hash) && isPattern(match)

function isSame(release: Remembered, files: ReadonlyMap<string, Content>): boolean {
  const entries = Object.entries(release)
  return entries.length === files.size && entries.every(([path, entry]) => files.get(path)?.sha256 === entry.sha256)
}

/** What browsers keep as dictionaries comes first, and source maps, which they never fetch, last. */
function toRemember(manifest: Manifest): Remembered {
  const rank = (path: string): number => (path.endsWith('.map') ? 2 : manifest.get(path)!.match?.includes('*') ? 0 : 1)
  const kept = new Set<string>()
  let room = BYTES_PER_RELEASE
  const paths = [...manifest.keys()].toSorted()
  for (const path of paths.toSorted((a, b) => rank(a) - rank(b))) {
    const { size, variants } = manifest.get(path)!
    if (variants.length === 0 || size > Math.min(room, MAX_DICTIONARY_BYTES)) continue
    room -= size
    kept.add(path)
  }
  return Object.fromEntries(
    paths.map((path) => {
      const { size, sha256: hash, match } = manifest.get(path)!
      return [path, { size, sha256: hash, ...(match && { match }), ...(kept.has(path) && { kept: true }) }]
    }),
  )
}

/** Nothing that goes wrong here fails a build: it costs deltas, and adds a note. */
export class History {
  /** Newest first. */
  private releases: Remembered[] = []
  private isWritable = true

  private constructor(
    private readonly folder: string,
    private readonly notes: string[],
  ) {}

  /** Runs `work` with the history, while no other run can change it. */
  static async use<T>(folder: string, notes: string[], work: (history: History) => Promise<T>): Promise<T> {
    const history = new History(folder, notes)
    let working: Promise<T> | undefined
    const start = (): Promise<T> => (working = history.load().then(() => work(history)))
    try {
      if (await mkdir(folder, { recursive: true })) await writeFile(join(folder, '.gitignore'), '*\n')
      return await withLock(folder, start)
    } catch (error) {
      if (working) return working
      history.giveUp(error)
      return start()
    }
  }

  /** A release is not its own predecessor, so building it again gives the same result. */
  before(files: ReadonlyMap<string, Content>): Release[] {
    const open = once((hash) => this.verified(hash))
    return this.others(files).map((remembered) => {
      const entries = new Map(Object.entries(remembered))
      return {
        paths: new Set(entries.keys()),
        matches: new Map([...entries].flatMap(([path, { match }]) => (match ? [[path, match]] : []))),
        identify: async (path) => entries.get(path),
        open: async (path) => (entries.get(path)?.kept ? open(entries.get(path)!.sha256) : undefined),
      }
    })
  }

  async remember(root: string, manifest: Manifest): Promise<void> {
    if (this.isWritable && manifest.size > 0) await this.save(root, manifest).catch((error) => this.giveUp(error))
  }

  private others(files: ReadonlyMap<string, Content>): Remembered[] {
    return this.releases.filter((release) => !isSame(release, files)).slice(0, EARLIER_RELEASES)
  }

  private async load(): Promise<void> {
    let problem = 'is damaged, and starts afresh'
    try {
      const text = await readFile(join(this.folder, INDEX_NAME), 'utf8')
      const { format, releases } = JSON.parse(text.replace(/^\ufeff/, '')) as { format: number; releases: Remembered[] }
      if (format === FORMAT && releases.every((release) => Object.values(release).every(isEntry)))
        return void (this.releases = releases)
      if (format > FORMAT)
        [problem, this.isWritable] = [`has format ${Number(format)}, which needs a newer wirepress`, false]
    } catch (error) {
      if (errorCodeOf(error) === 'ENOENT') problem = 'has no release yet'
    }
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

  private async save(root: string, manifest: Manifest): Promise<void> {
    const [index, bytesFolder] = [join(this.folder, INDEX_NAME), join(this.folder, BYTES_FOLDER)]
    const current = toRemember(manifest)
    const releases = [current, ...this.others(manifest)]
    await mkdir(bytesFolder, { recursive: true })
    for (const [path, { sha256: hash, kept }] of Object.entries(current)) {
      if (!kept || (await contentAt(join(bytesFolder, hash)))?.sha256 === hash) continue
      const bytes = await readFile(join(root, path))
      if ((await sha256(bytes)) === hash) await writeAtomically(join(bytesFolder, hash), bytes)
    }
    const json = `${JSON.stringify({ format: FORMAT, releases })}\n`
    if (json !== (await readFile(index, 'utf8').catch(() => ''))) await writeAtomically(index, json)
    const wanted = new Set(releases.flatMap(Object.values<Entry>).map((entry) => entry.kept && entry.sha256))
    for (const folder of [this.folder, bytesFolder])
      for (const name of await readdir(folder)) {
        const isUnused = folder === bytesFolder && SHA256.test(name) && !wanted.has(name)
        if (isUnused || isAbandoned(name)) await rm(join(folder, name), { force: true })
      }
  }

  private giveUp(error: unknown): void {
    this.isWritable = false
    this.notes.push(
      `The history "${this.folder}" cannot be written, so later releases get no deltas from this one: ${messageOf(error)}`,
    )
  }
}
