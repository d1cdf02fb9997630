// The index of a history: which releases it remembers, and what each name has held. docs/formats.md gives the format.
import { hash } from 'node:crypto'
import type { Content } from '../../content.js'
import { isPattern, isVariant, SHA256, type VariantRecord } from '../../manifest.js'

const FORMAT = 2
/** The names that were used longest ago are forgotten past this many. */
const MAX_NAMES = 100_000
const REWRITTEN = ''

export interface RememberedFile extends Content {
  match?: string
  marker?: string
  /** True if its bytes are in the history. */
  kept?: boolean
  /** Its variants, whose bytes are in the history too. Only an app's latest release has them. */
  variants?: VariantRecord[] | undefined
}

export interface RememberedRelease {
  /** Tells the apps that share a history apart. Releases from format 1 have none. */
  app?: string
  /** True if a bundler's configuration gave `app`. Otherwise it is only the folder that was compressed. */
  isNamed?: boolean
  /** When it was built, and when the app's next release was, in milliseconds. They are kept under `historyAge`. */
  builtAt?: number | undefined
  replacedAt?: number | undefined
  files: Record<string, RememberedFile>
}

export interface HistoryIndex {
  /** The latest first. */
  readonly releases: RememberedRelease[]
  readonly names: NameLog
  /** Apps whose one release was dropped as that of another app. If one is built again, it is an app of its own. */
  readonly folders: readonly string[]
}

const digestOf = (path: string): string => hash('sha256', path, 'base64url').slice(0, 12)

/** For each hashed name of any release, the start of its content's hash, or a mark that it has held several. */
export class NameLog {
  /** The name that was used longest ago comes first. */
  private readonly contents: Map<string, string>

  constructor(entries: [string, string][] = []) {
    this.contents = new Map(entries)
  }

  has(path: string): boolean {
    return this.contents.has(digestOf(path))
  }

  hasHeldOther(path: string, { sha256 }: Content): boolean {
    const known = this.contents.get(digestOf(path))
    return known !== undefined && known !== sha256.slice(0, 12)
  }

  note(path: string, content: Content, isRewritten: boolean): void {
    const value = isRewritten || this.hasHeldOther(path, content) ? REWRITTEN : content.sha256.slice(0, 12)
    this.contents.delete(digestOf(path))
    this.contents.set(digestOf(path), value)
  }

  toJSON(): [string, string][] {
    const entries = [...this.contents]
    return entries.filter(([, value], index) => value === REWRITTEN || index >= entries.length - MAX_NAMES)
  }
}

function isFile({ size, sha256, match = '/', marker = '/', variants = [] }: RememberedFile): boolean {
  return (
    Number.isInteger(size) && SHA256.test(sha256) && isPattern(match) && isPattern(marker) && variants.every(isVariant)
  )
}

function fromFormat1(releases: RememberedRelease['files'][]): HistoryIndex {
  const names = new NameLog()
  for (const files of releases.toReversed()) {
    for (const [path, file] of Object.entries(files)) names.note(path, file, false)
  }
  return { releases: releases.map((files) => ({ files })), names, folders: [] }
}

export function parseHistoryIndex(json: string): HistoryIndex | 'damaged' | 'newer' {
  try {
    const parsed = JSON.parse(json.replace(/^\ufeff/, '')) as {
      format: number
      releases?: never[]
      names?: never[]
      folders?: string[]
    }
    // An index of any format that has been written so far has a list of releases.
    if (parsed.format > FORMAT || (parsed.format > 1 && parsed.releases === undefined)) return 'newer'
    const index: HistoryIndex =
      parsed.format === 1
        ? fromFormat1(parsed.releases!)
        : { releases: parsed.releases!, names: new NameLog(parsed.names), folders: (parsed.folders ?? []).map(String) }
    return index.releases.every(({ files }) => Object.values(files).every(isFile)) ? index : 'damaged'
  } catch {
    return 'damaged'
  }
}

export function serializeHistoryIndex({ releases, names, folders }: HistoryIndex): string {
  return `${JSON.stringify({ format: FORMAT, releases, names, ...(folders.length > 0 && { folders }) })}\n`
}
