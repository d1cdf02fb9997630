// What is known of the files under a root, looked at again at least twice a second while they are in demand.
import { basename, dirname, join } from 'node:path'
import { LRUCache } from 'lru-cache'
import { warn } from '../../base/errors.js'
import type { MaybePromise } from '../../base/maybe-promise.js'
import { now, sleep } from '../../base/timers.js'
import type { FileRecord } from '../manifest.js'
import { originalOfVariant, SEEKABLE_SUFFIX, variantSuffix } from '../names.js'
import { loadSeekable } from '../seekable/read.js'
import { type Asset, type Candidate, loadAsset, referencesInAsset } from './asset.js'
import { isDecodable, loadFromVariants } from './compressed-only.js'
import { type DiskFile, inspect, inspectFile, isSettling, kindAt, resolveRoot, type Root } from './disk.js'
import { type Links, linksOf, NO_LINKS, pathsToLink } from './links.js'
import { Manifests, type PlacedManifest } from './manifests.js'
import type { StaticSettings } from './options.js'

const TRUSTED_MS = 400
const MAX_ASSETS = 20_000
const MAX_LOOKS = 8

const ADVICE = { followLinks: 'a link leads out of the root', compressedOnly: 'only its compressed form is there' }

export type Found = Asset | 'folder' | undefined

interface CheckedAsset {
  readonly asset: Asset
  /** The stamps of all the files that the asset was made from. Empty if they were too new to go by. */
  readonly stamps: string
  readonly checkedAt: number
  /** The record that it was checked against. */
  readonly record: FileRecord | undefined
}

export class Catalog {
  private readonly known = new LRUCache<string, CheckedAsset>({ max: MAX_ASSETS })
  private readonly looking = new Map<string, Promise<Found>>()
  private readonly manifests = new Manifests()
  private hadRoot = false
  private readonly advised = new Set<keyof typeof ADVICE>()

  constructor(private readonly settings: StaticSettings) {}

  find(path: string): MaybePromise<Found> {
    const known = this.known.get(path)
    if (known && now() - known.checkedAt < TRUSTED_MS) return known.asset
    if (!this.looking.has(path))
      this.looking.set(
        path,
        this.look(path, known).finally(() => this.looking.delete(path)),
      )
    return this.looking.get(path)
  }

  /** False if `find` would give nothing to answer with. It asks the disk without the thread pool. */
  mayFind(path: string): boolean {
    if (this.known.has(path)) return true
    const { root, redirect, compressedOnly, suffixes } = this.settings
    const file = join(root, path)
    const kind = kindAt(file)
    if (kind) return kind === 'file' || redirect
    const mayLook = compressedOnly || !this.advised.has('compressedOnly')
    const standIns = [SEEKABLE_SUFFIX, ...(mayLook ? Object.values(suffixes) : [])]
    // A root that was there a moment ago may be a link that a deploy is replacing.
    return standIns.some((suffix) => kindAt(file + suffix)) || (this.hadRoot && !kindAt(root))
  }

  forget(path: string): void {
    this.known.delete(path)
  }

  /** The twins and markers of the build that a path lies in. */
  async linksAround(path: string): Promise<Links> {
    const root = await resolveRoot(this.settings.root)
    const nearest = root === undefined ? undefined : await this.manifests.around(root, path).next()
    return nearest?.value ? linksOf(nearest.value as PlacedManifest) : NO_LINKS
  }

  /** A deploy may point the root elsewhere and remove the old folder halfway through a look. */
  private async look(path: string, known: CheckedAsset | undefined): Promise<Found> {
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

  private async lookIn(realRoot: string, path: string, known: CheckedAsset | undefined): Promise<Found> {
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
    const original = await this.originalOf(root, name, file)
    // Someone who deletes a file, such as a source map, means its content to be gone.
    if (original !== undefined && !this.settings.compressedOnly && !(await inspectFile(root, original))) {
      this.forget(path)
      return undefined
    }
    const found = await this.manifests.recordOf(root.path, name)
    const candidates = await this.candidatesFor(root, name, found?.record)
    if (!found && candidates.length > 0) await this.manifests.warnIfDeltasLackManifest(root.path, name)
    const files = [file, ...candidates.map((candidate) => candidate.file)]
    const isOwnVariant = original !== undefined && path !== ''
    const load = async (): Promise<Asset> =>
      Object.assign(await loadAsset(path, file, candidates, found), { isOwnVariant })
    return this.remember(path, { checkedAt, record: found?.record }, files, known, load)
  }

  /** The path of the file that `precompress` made this one of, if it did. */
  private async originalOf(root: Root, path: string, file: DiskFile): Promise<string | undefined> {
    const original = originalOfVariant(path)
    if (original === undefined) return undefined
    const found = await this.manifests.recordOf(root.path, original)
    const isOurs = found?.record.variants.some(
      (variant) => original + variantSuffix(variant) === path && variant.size === file.stats.size,
    )
    return isOurs ? original : undefined
  }

  /** The original is not there, but a seekable file or a variant may be. */
  private async lookForStandIn(
    root: Root,
    path: string,
    checkedAt: number,
    known: CheckedAsset | undefined,
  ): Promise<Found> {
    const { compressedOnly } = this.settings
    const found = await this.manifests.recordOf(root.path, path)
    // A seekable file is never removed, and may be older than the original that was deleted.
    const seekable = found?.record.originalDeleted ? undefined : await inspectFile(root, path + SEEKABLE_SUFFIX)
    if (seekable) {
      const load = (): Promise<Asset> => loadSeekable(path, seekable)
      return this.remember(path, { checkedAt, record: undefined }, [seekable], known, load)
    }
    const mayLook = compressedOnly || !this.advised.has('compressedOnly')
    const candidates = mayLook ? await this.candidatesFor(root, path, found?.record) : []
    if (!candidates.some(isDecodable) || !(compressedOnly || this.advise('compressedOnly', path))) {
      this.forget(path)
      return undefined
    }
    const files = candidates.map(({ file }) => file)
    const load = (): Promise<Asset> => loadFromVariants(path, candidates, found)
    return this.remember(path, { checkedAt, record: found?.record }, files, known, load)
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

  private async noteLinks(page: Asset): Promise<void> {
    const links = await this.linksAround(page.path)
    if (links.twins.length > 0) page.references ??= await referencesInAsset(page)
    page.links = pathsToLink(links, page.references)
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
    state: Pick<CheckedAsset, 'checkedAt' | 'record'>,
    files: DiskFile[],
    known: CheckedAsset | undefined,
    load: () => Promise<Asset>,
  ): Promise<Asset> {
    const stamps = stampsOf(files)
    const isUnchanged = stamps !== '' && stamps === known?.stamps && state.record === known.record
    const asset = isUnchanged ? known.asset : await load()
    if (asset.contentType.startsWith('text/html')) await this.noteLinks(asset)
    this.known.set(path, { asset, stamps, ...state })
    return asset
  }
}

function stampsOf(files: DiskFile[]): string {
  return files.some(isSettling) ? '' : files.map(({ path, stamp }) => `${path} ${stamp}`).join('\n')
}
