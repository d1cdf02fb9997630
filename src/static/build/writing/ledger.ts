// Which files precompress made, and so may replace or remove. The manifest says so for finished runs. For a run that
// was killed, a journal does: each file is noted there before it lands.
import { appendFileSync } from 'node:fs'
import { readFile, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { fileError } from '../../../base/files.js'
import type { Manifest } from '../../manifest.js'
import { variantSuffix } from '../../names.js'
import { contentAt } from '../files/tree.js'

const JOURNAL_NAME = '.wirepress-journal'

/** A name may hold a line break. No path holds two slashes in a row, so those can stand for one. */
const toJournal = (path: string): string => path.replace(/[\n\r\u2028\u2029]/g, (mark) => `//${mark.charCodeAt(0)};`)
const fromJournal = (line: string): string =>
  line.replace(/\/\/(\d+);/g, (_, code) => String.fromCharCode(Number(code)))

export class Ledger {
  /** The hashes that were written under each path. */
  private readonly made = new Map<string, string>()
  removed = 0

  private constructor(private readonly root: string) {}

  static async open(root: string, manifest: Manifest): Promise<Ledger> {
    const ledger = new Ledger(root)
    for (const [path, { variants }] of manifest)
      for (const variant of variants) ledger.remember(path + variantSuffix(variant), variant.sha256)
    const journal = await readFile(join(root, JOURNAL_NAME), 'utf8').catch(() => '')
    for (const [, sha256, path] of journal.matchAll(/^([0-9a-f]{64}) (.+)$/gm))
      ledger.remember(fromJournal(path!), sha256!)
    return ledger
  }

  /** By content too: a file that someone else has since replaced is theirs. */
  owns(path: string, sha256: string): boolean {
    return this.made.get(path)?.includes(sha256) ?? false
  }

  note(path: string, sha256: string): void {
    this.remember(path, sha256)
    appendFileSync(join(this.root, JOURNAL_NAME), `\n${sha256} ${toJournal(path)}\n`)
  }

  /** Removes what was made before and is not in `manifest`. Only files that are `present` in the tree are touched. */
  async sweep(manifest: Manifest, present: readonly string[]): Promise<void> {
    for (const [path, { variants }] of manifest)
      for (const variant of variants) this.made.delete(path + variantSuffix(variant))
    for (const path of present) {
      const content = this.made.has(path) ? await contentAt(join(this.root, path)) : undefined
      if (!content || !this.owns(path, content.sha256)) continue
      await this.remove(path)
      this.removed++
    }
  }

  /** For when the new manifest has been written. */
  close(): Promise<void> {
    return this.remove(JOURNAL_NAME)
  }

  async remove(path: string): Promise<void> {
    await rm(join(this.root, path), { force: true }).catch((error: unknown) => {
      throw fileError('remove', join(this.root, path), error)
    })
  }

  private remember(path: string, sha256: string): void {
    this.made.set(path, `${this.made.get(path) ?? ''} ${sha256}`)
  }
}
