import { readFile } from 'node:fs/promises'
import { messageOf } from '../base/errors.js'
import { errorCodeOf } from '../base/files.js'
import { isTwinPattern, MARKER_ID, markerPatternOf } from './markers.js'

const NEWEST_FORMAT = 2

export interface VariantRecord {
  coding: string
  /** The SHA-256 of the earlier version, for a delta. */
  dictionary?: string
  /** Set if the user chose the level. */
  level?: number
  size: number
  sha256: string
}

export interface FileRecord {
  size: number
  sha256: string
  /** True if the name holds a hash of the content. */
  hashed?: boolean
  /** True if the name looks hashed but has held other content. It is never taken as hashed again. */
  rewritten?: boolean
  /** True if `deleteOriginals` removed the file, so that its variants are the only copies. */
  originalDeleted?: boolean | undefined
  /** The URL pattern of its later versions, from the root of the folder. */
  match?: string
  /** The pattern of the marker that stands for it, if `match` does not say so. */
  marker?: string
  /** By the id of a marker, or the start of another dictionary's hash, the SHA-256 of the file to offer in its place. */
  redirects?: Record<string, string>
  /** By the same keys, where a query is not enough: what the second name that the redirect leads to starts with. */
  stems?: Record<string, string>
  /** For a hashed script or style, the part of its second name that a stranger cannot know. */
  proof?: string
  /** For a file with a twin, the scripts and styles that lead to it. */
  loadedBy?: string[]
  variants: VariantRecord[]
  /** The suffixes of variants that were tried and came out no smaller. */
  useless?: string[]
  /** Its copy in the seekable format. That is no variant: it outlives the original, and is never removed. */
  seekable?: { size: number; sha256: string }
}

/** By path from the root, with `/` between names. */
export type Manifest = Map<string, FileRecord>

export type ManifestReading = { manifest: Manifest; problem?: string; isNewer?: boolean }

export const SHA256 = /^[0-9a-f]{64}$/

/** The file's fewest bytes, for a client that holds the dictionary with this hash or none. */
export function smallest({ size, variants }: FileRecord, dictionary?: string): number {
  return Math.min(
    size,
    ...variants.filter((one) => (one.dictionary ?? dictionary) === dictionary).map((one) => one.size),
  )
}

export const isPattern = (match: unknown): boolean => typeof match === 'string' && /^\/[\x20-\x7e]*$/.test(match)

// A manifest's text ends up in file names and headers, so every field is checked.
export function isVariant({ coding, dictionary, size, sha256 }: VariantRecord): boolean {
  const codings = dictionary === undefined ? ['br', 'zstd', 'gzip'] : SHA256.test(dictionary) ? ['dcb', 'dcz'] : []
  return codings.includes(coding) && Number.isInteger(size) && SHA256.test(sha256)
}

function isEntry([path, record]: [string, FileRecord]): boolean {
  const {
    size,
    sha256,
    match = '/',
    marker = '/',
    variants,
    useless = [],
    redirects = {},
    stems = {},
    loadedBy = [],
    proof,
  } = record
  const staysInside = path.split('/').every((segment) => segment !== '' && segment !== '..')
  return (
    staysInside &&
    isPattern(match) &&
    isPattern(marker) &&
    Object.values(stems).every((stem) => !stem.includes('/')) &&
    (proof === undefined || MARKER_ID.test(proof)) &&
    loadedBy.every((other) => typeof other === 'string') &&
    Number.isInteger(size) &&
    SHA256.test(sha256) &&
    variants.every(isVariant) &&
    Object.entries(redirects).every(([id, base]) => MARKER_ID.test(id) && SHA256.test(base)) &&
    Array.isArray(useless)
  )
}

export function parseManifest(json: string): ManifestReading {
  let format: unknown
  try {
    const parsed = JSON.parse(json.replace(/^\ufeff/, '')) as { format: unknown; files: Record<string, FileRecord> }
    format = parsed.format
    const entries = Object.entries(parsed.files)
    const isKnown = format === 1 || format === NEWEST_FORMAT
    if (isKnown && entries.every(isEntry)) return { manifest: new Map(entries) }
  } catch {
    // It is not JSON, or not of this shape.
  }
  // From format 2, a manifest may be all that protects the only copy of a file, so one that is not understood stays.
  if (typeof format !== 'number' || format < 2) return { manifest: new Map(), problem: 'it is corrupt' }
  const problem = `it has format ${format} in a form that is not known here, which needs a newer wirepress`
  return { manifest: new Map(), isNewer: true, problem }
}

/** A manifest that is missing or of no use reads as empty. */
export async function readManifest(path: string): Promise<ManifestReading> {
  try {
    const bytes = await readFile(path)
    return parseManifest(bytes.toString(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf16le' : 'utf8'))
  } catch (error) {
    return errorCodeOf(error) === 'ENOENT'
      ? { manifest: new Map() }
      : { manifest: new Map(), problem: messageOf(error) }
  }
}

function needsFormat2({ rewritten, originalDeleted, redirects, match, marker, variants }: FileRecord): boolean {
  if (isTwinPattern(match) || markerPatternOf(match) || marker) return true
  return Boolean(rewritten || originalDeleted || redirects) || variants.some(({ level }) => level !== undefined)
}

/**
 * It has the oldest format that holds it, so that servers on an earlier release can read it.
 * A line for each file, sorted, so that the same build gives the same bytes.
 */
export function serializeManifest(manifest: Manifest): string {
  const lines = [...manifest.keys()]
    .toSorted()
    .map((path) => `${JSON.stringify(path)}:${JSON.stringify(manifest.get(path))}`)
  const format = [...manifest.values()].some(needsFormat2) ? 2 : 1
  return `{"format":${format},"files":{\n${lines.join(',\n')}\n}}\n`
}
