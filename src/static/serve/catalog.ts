// What is known of the files under a root, looked at again at least twice a second while they are in demand.
import { LRUCache } from 'lru-cache'
import { warn } from '../../errors.js'
import type { Eventually } from '../../eventually.js'
import { type Manifest, readManifest } from '../manifest.js'
import { MANIFEST_NAME, SEEKABLE_SUFFIX, variantSuffix } from '../names.js'
import { loadSeekable } from '../seekable/read.js'
import { type Asset, type Candidate, loadAsset } from './asset.js'
import { type DiskFile, inspect, inspectFile, isSettling, resolveRoot } from './disk.js'
import type { StaticSettings } from './options.js'

const TRUSTED_MS = 400
const MAX_ASSETS = 20_000

export type Found = Asset | 'folder' | undefined

interface Known {
  readonly asset: Asset
  /** The stamps of all the files that the asset was made from. Empty if they were too new to go by. */
  readonly stamps: string
  readonly checkedAt: number
}

export class Catalog {
  private readonly known = new LRUCache<string, Known>({ max: MAX_ASSETS })
  private readonly looking = new Map<string, Promise<Found>>()
  private manifest: { stamp: string; reading: Promise<Manifest> } | undefined
  private lastProblem: string | undefined

  constructor(private readonly settings: StaticSettings) {}

  find(path: string): Eventually<Found> {
    const known = this.known.get(path)
    if (known && performance.now() - known.checkedAt < TRUSTED_MS) return known.asset
    if (!this.looking.has(path))
      this.looking.set(
        path,
        this.look(path, known).finally(() => this.looking.delete(path)),
      )
    return this.looking.get(path)
  }

  forget(path: string): void {
    this.known.delete(path)
  }

  private async look(path: string, known: Known | undefined): Promise<Found> {
    const checkedAt = performance.now()
    const root = await resolveRoot(this.settings.root)
    if (root === undefined) return undefined
    const file = await inspect(root, path)
    if (!file?.stats.isFile()) {
      const seekable = file ? undefined : await inspectFile(root, path + SEEKABLE_SUFFIX)
      if (seekable) return this.remember(path, checkedAt, [seekable], known, () => loadSeekable(path, seekable))
      this.forget(path)
      return file && 'folder'
    }
    const record = (await this.manifestIn(root))?.get(path)
    const deltas = record?.variants.filter(({ dictionary }) => dictionary) ?? []
    const kinds = [
      ...Object.entries(this.settings.suffixes).map(([coding, suffix]) => ({ coding, suffix })),
      ...deltas.map((delta) => ({ coding: delta.coding, dictionary: delta.dictionary, suffix: variantSuffix(delta) })),
    ]
    const found = await Promise.all(
      kinds.map(async (kind) => ({ ...kind, file: await inspectFile(root, path + kind.suffix) })),
    )
    const candidates = found.filter(
      (candidate): candidate is typeof candidate & Candidate => candidate.file !== undefined,
    )
    const files = [file, ...candidates.map((candidate) => candidate.file)]
    const comparable = record === known?.asset.record ? known : undefined
    return this.remember(path, checkedAt, files, comparable, () => loadAsset(path, file, candidates, record))
  }

  /** Keeps the known asset if none of its files has changed, and loads it otherwise. */
  private async remember(
    path: string,
    checkedAt: number,
    files: DiskFile[],
    known: Known | undefined,
    load: () => Promise<Asset>,
  ): Promise<Asset> {
    const stamps = stampsOf(files)
    const asset = stamps && stamps === known?.stamps ? known.asset : await load()
    this.known.set(path, { asset, stamps, checkedAt })
    return asset
  }

  private async manifestIn(root: string): Promise<Manifest | undefined> {
    const file = await inspectFile(root, MANIFEST_NAME)
    if (!file) return undefined
    const stamp = stampsOf([file])
    if (!stamp || stamp !== this.manifest?.stamp) this.manifest = { stamp, reading: this.read(file.path) }
    return this.manifest.reading
  }

  private async read(path: string): Promise<Manifest> {
    const { manifest, problem } = await readManifest(path)
    if (problem && problem !== this.lastProblem)
      warn('WIREPRESS_BAD_MANIFEST', `"${path}" is ignored, because ${problem}. Files are served without deltas.`)
    this.lastProblem = problem
    return manifest
  }
}

function stampsOf(files: DiskFile[]): string {
  return files.some(isSettling) ? '' : files.map(({ path, stamp }) => `${path} ${stamp}`).join('\n')
}
