// What is known of the files under a root, looked at again at least twice a second while they are in demand.
import { basename, dirname } from 'node:path'
import { LRUCache } from 'lru-cache'
import { warn } from '../../base/errors.js'
import type { Eventually } from '../../base/eventually.js'
import { now, sleep } from '../../base/timers.js'
import { type FileRecord, type Manifest, readManifest } from '../manifest.js'
import { MANIFEST_NAME, SEEKABLE_SUFFIX, variantSuffix } from '../names.js'
import { loadSeekable } from '../seekable/read.js'
import { type Asset, type Candidate, loadAsset } from './asset.js'
import { isDecodable, loadFromVariants } from './compressed-only.js'
import { type DiskFile, inspect, inspectFile, isSettling, resolveRoot, type Root } from './disk.js'
import type { StaticSettings } from './options.js'

const TRUSTED_MS = 400
const MAX_ASSETS = 20_000
const MAX_LOOKS = 8

const ADVICE = { followLinks: 'a link leads out of the root', compressedOnly: 'only its compressed form is there' }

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
  private hadRoot = false
  private readonly advised = new Set<keyof typeof ADVICE>()

  constructor(private readonly settings: StaticSettings) {}

  find(path: string): Eventually<Found> {
    const known = this.known.get(path)
    if (known && now() - known.checkedAt < TRUSTED_MS) return known.asset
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

  /** A deploy may point the root elsewhere and remove the old folder halfway through a look. */
  private async look(path: string, known: Known | undefined): Promise<Found> {
    let root = await resolveRoot(this.settings.root)
    for (let tries = 1; ; tries++) {
      const found = root === undefined ? undefined : await this.lookIn(root, path, known)
      this.hadRoot ||= root !== undefined
      if (found) return found
      const before = root
      root = await resolveRoot(this.settings.root)
      if (tries === MAX_LOOKS) this.hadRoot = root !== undefined
      if (tries === MAX_LOOKS || (root === before && (root !== undefined || !this.hadRoot))) return undefined
      if (root === undefined) await sleep(tries) // `ln -sfn` removes the link before it makes the new one.
    }
  }

  private async lookIn(realRoot: string, path: string, known: Known | undefined): Promise<Found> {
    const checkedAt = now()
    let root: Root = {
      path: realRoot,
      mayLeaveBy: (link) => this.settings.followLinks || this.advise('followLinks', link),
    }
    const file = await inspect(root, path)
    if (!file) return this.lookForStandIn(root, path, checkedAt, known)
    if (!file.stats.isFile()) {
      this.forget(path)
      return 'folder'
    }
    // A root that is itself a file has its variants beside it.
    const name = path || basename(realRoot)
    if (!path) root = { ...root, path: dirname(realRoot) }
    const record = (await this.manifestIn(root))?.get(name)
    const candidates = await this.candidatesFor(root, name, record)
    const files = [file, ...candidates.map((candidate) => candidate.file)]
    const comparable = record === known?.asset.record ? known : undefined
    return this.remember(path, checkedAt, files, comparable, () => loadAsset(path, file, candidates, record))
  }

  /** The original is not there, but a seekable file or a variant may be. */
  private async lookForStandIn(root: Root, path: string, checkedAt: number, known: Known | undefined): Promise<Found> {
    const { compressedOnly } = this.settings
    const [seekable, candidates] = await Promise.all([
      inspectFile(root, path + SEEKABLE_SUFFIX),
      compressedOnly || !this.advised.has('compressedOnly') ? this.candidatesFor(root, path, undefined) : [],
    ])
    if (seekable) return this.remember(path, checkedAt, [seekable], known, () => loadSeekable(path, seekable))
    const files = candidates.map(({ file }) => file)
    if (candidates.some(isDecodable) && (compressedOnly || this.advise('compressedOnly', path)))
      return this.remember(path, checkedAt, files, known, () => loadFromVariants(path, candidates))
    return void this.forget(path)
  }

  private async candidatesFor(root: Root, path: string, record: FileRecord | undefined): Promise<Candidate[]> {
    const deltas = record?.variants.filter(({ dictionary }) => dictionary) ?? []
    const kinds = [
      ...Object.entries(this.settings.suffixes).map(([coding, suffix]) => ({ coding, suffix })),
      ...deltas.map((delta) => ({ coding: delta.coding, dictionary: delta.dictionary, suffix: variantSuffix(delta) })),
    ]
    const found = await Promise.all(
      kinds.map(async (kind) => ({ ...kind, file: await inspectFile(root, path + kind.suffix) })),
    )
    return found.filter((candidate): candidate is typeof candidate & Candidate => candidate.file !== undefined)
  }

  private advise(option: keyof typeof ADVICE, path: string): false {
    const message = `${JSON.stringify(path)} is not served, because ${ADVICE[option]}. The option "${option}: true" serves it.`
    if (!this.advised.has(option)) warn('WIREPRESS_NOT_SERVED', message)
    this.advised.add(option)
    return false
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

  private async manifestIn(root: Root): Promise<Manifest | undefined> {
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
