import { readFile } from 'node:fs/promises'
import { messageOf } from '../base/errors.js'
import { errorCodeOf } from '../base/files.js'

const MANIFEST_FORMAT = 1

export interface VariantRecord {
  coding: string
  /** The SHA-256 of the earlier version, for a delta. */
  dictionary?: string
  size: number
  sha256: string
}

export interface FileRecord {
  size: number
  sha256: string
  /** True if the name holds a hash of the content. */
  hashed?: boolean
  /** The URL pattern of its later versions, from the root of the folder. */
  match?: string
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

export const isPattern = (match: unknown): boolean => typeof match === 'string' && /^\/[\x20-\x7e]*$/.test(match)

// A manifest's text ends up in file names and headers, so every field is checked.
function isVariant({ coding, dictionary, size, sha256 }: VariantRecord): boolean {
  const codings = dictionary === undefined ? ['br', 'zstd', 'gzip'] : SHA256.test(dictionary) ? ['dcb', 'dcz'] : []
  return codings.includes(coding) && Number.isInteger(size) && SHA256.test(sha256)
}

function isEntry([path, { size, sha256, match = '/', variants, useless = [] }]: [string, FileRecord]): boolean {
  const staysInside = path.split('/').every((segment) => segment !== '' && segment !== '..')
  return (
    staysInside &&
    isPattern(match) &&
    Number.isInteger(size) &&
    SHA256.test(sha256) &&
    variants.every(isVariant) &&
    Array.isArray(useless)
  )
}

export function parseManifest(json: string): ManifestReading {
  try {
    const { format, files } = JSON.parse(json.replace(/^\ufeff/, '')) as {
      format: unknown
      files: Record<string, FileRecord>
    }
    if (typeof format === 'number' && format > MANIFEST_FORMAT) {
      return { manifest: new Map(), isNewer: true, problem: `it has format ${format}, which needs a newer wirepress` }
    }
    const entries = Object.entries(files)
    if (format === MANIFEST_FORMAT && entries.every(isEntry)) return { manifest: new Map(entries) }
  } catch {
    // Not JSON, or not of this shape.
  }
  return { manifest: new Map(), problem: 'it is corrupt' }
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

/** A line for each file, sorted, so that the same build gives the same bytes. */
export function serializeManifest(manifest: Manifest): string {
  const lines = [...manifest.keys()]
    .toSorted()
    .map((path) => `${JSON.stringify(path)}:${JSON.stringify(manifest.get(path))}`)
  return `{"format":${MANIFEST_FORMAT},"files":{\n${lines.join(',\n')}\n}}\n`
}
