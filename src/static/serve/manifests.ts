// Finds a file's record. The folder that was compressed may be the root, one inside it, or one a little above it.
import { readdir } from 'node:fs/promises'
import { dirname, join, posix, relative, sep } from 'node:path'
import { LRUCache } from 'lru-cache'
import { warn } from '../../base/errors.js'
import { now } from '../../base/timers.js'
import { type FileRecord, type ManifestReading, readManifest } from '../manifest.js'
import { exactPattern, MANIFEST_NAME } from '../names.js'
import { inspectFile, isSettling } from './disk.js'

const FOLDERS_ABOVE_ROOT = 4
const TRUSTED_MS = 200

/** A manifest, and where it lies. */
export interface PlacedManifest extends ManifestReading {
  /** A path from the served root, as this manifest has it. */
  toOwnPath(path: string): string
  /** A pattern of this manifest's, from the served root. It is undefined if it reaches outside the root. */
  toServedPattern(pattern: string): string | undefined
}

export interface FoundRecord {
  readonly record: FileRecord
  readonly from: PlacedManifest
}

interface CheckedManifest {
  readonly stamp: string
  readonly checkedAt: number
  readonly placed: PlacedManifest | undefined
}

function place(reading: ManifestReading, folder: string, root: string): PlacedManifest {
  const rootInFolder = relative(folder, root).split(sep).join('/')
  const isBelowRoot = rootInFolder.startsWith('..')
  const between = isBelowRoot ? relative(root, folder).split(sep).join('/') : rootInFolder
  const prefix = between === '' ? '' : exactPattern(between)
  return {
    ...reading,
    toOwnPath: (path) => (isBelowRoot ? path.slice(between.length + 1) : posix.join(between, path)),
    toServedPattern(pattern) {
      if (isBelowRoot) return prefix + pattern
      return pattern.startsWith(`${prefix}/`) ? pattern.slice(prefix.length) : undefined
    },
  }
}

export class Manifests {
  private readonly known = new LRUCache<string, CheckedManifest>({ max: 2000 })
  private readonly searchedForDeltas = new LRUCache<string, true>({ max: 2000 })
  private lastProblem: string | undefined
  private hasWarnedOfDeltas = false

  /** The manifests that may know of a path from the root, the nearest first. */
  async *around(root: string, path: string): AsyncGenerator<PlacedManifest> {
    let folder = dirname(join(root, path))
    for (let left = path.split('/').length + FOLDERS_ABOVE_ROOT; left > 0; left--) {
      const placed = await this.manifestIn(folder, root)
      if (placed) yield placed
      if (folder === dirname(folder)) return
      folder = dirname(folder)
    }
  }

  async recordOf(root: string, path: string): Promise<FoundRecord | undefined> {
    for await (const from of this.around(root, path)) {
      const record = from.manifest.get(from.toOwnPath(path))
      if (record) return { record, from }
    }
    return undefined
  }

  /** For a file with variants and no record. A deploy that skips dotfiles leaves the deltas and drops the manifest. */
  async warnIfDeltasLackManifest(root: string, path: string): Promise<void> {
    const folder = dirname(join(root, path))
    if (this.hasWarnedOfDeltas || this.searchedForDeltas.has(folder)) return
    this.searchedForDeltas.set(folder, true)
    const hasManifest = !(await this.around(root, path).next()).done
    const names = hasManifest ? [] : await readdir(folder).catch(() => [])
    if (this.hasWarnedOfDeltas || !names.some((name) => /\.[0-9a-f]{64}\.dc[bz]$/.test(name))) return
    this.hasWarnedOfDeltas = true
    const problem = `"${folder}" holds deltas, but there is no ${MANIFEST_NAME} for it, so none is sent`
    warn('WIREPRESS_NO_MANIFEST', `${problem} and hashed files get no lifetime. Deploy that file too.`)
  }

  private async manifestIn(folder: string, root: string): Promise<PlacedManifest | undefined> {
    const key = `${root}\0${folder}`
    const known = this.known.get(key)
    const checkedAt = now()
    // Only the lack of one is trusted for a moment. One that exists must be as new as the files that it describes.
    if (known && !known.placed && folder !== root && checkedAt - known.checkedAt < TRUSTED_MS) return undefined
    const file = await inspectFile({ path: folder, mayLeaveBy: () => true }, MANIFEST_NAME).catch(() => undefined)
    const stamp = !file || isSettling(file) ? '' : file.stamp
    if (stamp && stamp === known?.stamp) return known.placed
    const placed = file && place(await this.read(file.path), folder, root)
    this.known.set(key, { stamp, checkedAt, placed })
    return placed
  }

  private async read(path: string): Promise<ManifestReading> {
    const reading = await readManifest(path)
    const { problem } = reading
    if (problem && problem !== this.lastProblem)
      warn('WIREPRESS_BAD_MANIFEST', `"${path}" is ignored, because ${problem}. Files are served without deltas.`)
    this.lastProblem = problem
    return reading
  }
}
