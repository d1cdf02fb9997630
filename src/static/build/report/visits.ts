// What a browser downloads of a build: on a first visit, and on its return after the last release.
import { KB } from '../../../base/bytes.js'
import { type FileRecord, smallest } from '../../manifest.js'
import { isTwinPattern } from '../../markers.js'
import type { Pairing } from '../pairing/earlier-release.js'
import { WHOLE_FILE_BYTES } from '../writing/variant.js'

/** A changed file that costs less than this is not worth a line of the report. */
const LARGE_BYTES = 2 * KB

export interface Visits {
  /** The bytes of every compressed file, source maps aside, each at its smallest. */
  first: number
  /** The same for a browser that has the last release. Undefined if there is none. */
  return: number | undefined
  /** The large changed files that this browser gets no delta for, or none that halves them. */
  withoutDelta: { path: string; bytes: number; reason: string }[]
}

/** `pairing` is with the last release, and is undefined if that had the very same file. */
export interface BuiltFile {
  readonly path: string
  readonly record: FileRecord
  readonly pairing: Pairing | undefined
  /** The SHA-256 of the file that a browser with the last release is redirected to offer. */
  readonly redirectBase?: string | undefined
}

/** The file's bytes for a browser that has the last release. */
export function returnBytesOf({ path, record, pairing, redirectBase }: BuiltFile): number {
  if (!pairing) return 0
  const offered = pairing.offered.filter(({ name }) => name !== path || isTwinPattern(record.match))
  return Math.min(smallest(record, redirectBase), ...offered.map(({ sha256 }) => smallest(record, sha256)))
}

function reasonFor(record: FileRecord, { versions, offered: [offered] }: Pairing): string {
  const { size, hashed, match, redirects, variants } = record
  if (size > WHOLE_FILE_BYTES) return 'it is too large for one'
  if (versions.length === 0) return 'the last release has no earlier version of it'
  if (redirects) return 'too much of it has changed'
  if (!hashed && !isTwinPattern(match)) return 'its name has no hash, so by default browsers do not keep it'
  if (!variants.some(({ dictionary }) => dictionary)) return 'no delta could be made'
  if (!offered) return 'the last release gave browsers no dictionary for its name'
  if (versions.some(({ sha256 }) => sha256 === offered.sha256)) return 'too much of it has changed'
  return `browsers offer one dictionary for its name, and that is "${offered.name}"`
}

export function visitsTo(files: readonly BuiltFile[], hasEarlier: boolean): Visits {
  const visits: Visits = { first: 0, return: hasEarlier ? 0 : undefined, withoutDelta: [] }
  for (const file of files) {
    const { path, record, pairing } = file
    if (path.endsWith('.map') || record.seekable) continue
    const plain = smallest(record)
    visits.first += plain
    if (!pairing) continue
    const bytes = returnBytesOf(file)
    visits.return! += bytes
    if (bytes >= LARGE_BYTES && bytes > plain / 2)
      visits.withoutDelta.push({ path, bytes, reason: reasonFor(record, pairing) })
  }
  visits.withoutDelta.sort((a, b) => b.bytes - a.bytes || (a.path < b.path ? -1 : 1))
  return visits
}
