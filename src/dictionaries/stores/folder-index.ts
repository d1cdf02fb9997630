// What a file store's folder holds, so that a write need not look at every file.
import { readdirSync, type Stats, statSync } from 'node:fs'
import { chmod, readdir, rm, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { FairCache } from '../../base/fair-cache.js'
import { isAbandoned } from '../../base/files.js'

export const RECORD_NAME = /^[0-9a-f]{64}\.[0-9a-f]{16}\.dict$/

/** A record may hold a file that is behind a login. */
export const NOT_FOR_OTHERS = 0o660

/** Other processes write here too, so the folder is read again each time this share of the limit has been written. */
const RESCAN_SHARE = 1 / 16

type Listing = [name: string, stats: Stats | undefined][]

/** Only a grant is this short. Grants make room among themselves, and each counts for the block that it takes on disk. */
const MAX_GRANT_BYTES = 26
const GRANTS = 'grants'
const BLOCK_BYTES = 4096

const countedSize = (size: number): number => (size > MAX_GRANT_BYTES ? size : BLOCK_BYTES)

const scopeOf = (name: string): string => name.slice(65, 81)

/** Only files that a store wrote are counted or removed. */
export class FolderIndex {
  private readonly records: FairCache<true>
  /** To be removed after the next write. */
  private unwanted = new Set<string>()
  private writtenSinceScan = 0

  constructor(
    private readonly folder: string,
    private readonly maxBytes: number,
  ) {
    this.records = new FairCache(maxBytes)
    const names = this.sortOut(readdirSync(folder))
    this.load(names.map((name) => [name, statSync(join(folder, name), { throwIfNoEntry: false })]))
  }

  used(name: string): void {
    for (const group of [scopeOf(name), GRANTS]) this.records.get(group, name)
  }

  /** Makes room for a record that has just been written. */
  async written(name: string, size: number): Promise<void> {
    this.writtenSinceScan += countedSize(size)
    if (this.writtenSinceScan > this.maxBytes * RESCAN_SHARE) await this.rescan()
    this.add(name, size)
    const { unwanted } = this
    this.unwanted = new Set()
    for (const old of unwanted) await rm(join(this.folder, old), { force: true })
  }

  private async rescan(): Promise<void> {
    this.writtenSinceScan = 0
    const listing: Listing = []
    this.unwanted.clear()
    for (const name of this.sortOut(await readdir(this.folder)))
      listing.push([name, await stat(join(this.folder, name)).catch(() => undefined)])
    this.load(listing)
  }

  private sortOut(names: string[]): string[] {
    for (const name of names.filter(isAbandoned)) this.unwanted.add(name)
    return names.filter((name) => RECORD_NAME.test(name))
  }

  private load(listing: Listing): void {
    this.records.clear()
    const present = listing.filter(([, stats]) => stats).toSorted(([, a], [, b]) => a!.mtimeMs - b!.mtimeMs)
    for (const [name, stats] of present) {
      this.add(name, stats!.size)
      // An earlier release let everyone read them. Only their owner can change that.
      if (stats!.mode & 0o007) chmod(join(this.folder, name), stats!.mode & NOT_FOR_OTHERS).catch(() => {})
    }
  }

  private add(name: string, size: number): void {
    this.unwanted.delete(name)
    const group = size > MAX_GRANT_BYTES ? scopeOf(name) : GRANTS
    for (const evicted of this.records.set(group, name, true, countedSize(size))) this.unwanted.add(evicted)
  }
}
