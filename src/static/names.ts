// The names of the files that stand beside an original, and the types of originals.
import { extname } from 'node:path'
import { escapePattern } from '../http/public-urls.js'
import { contentTypeForExtension } from './extensions.js'

export const MANIFEST_NAME = '.wirepress.json'
export const SEEKABLE_SUFFIX = '.seekable.zst'

export const SUFFIXES: Readonly<Record<string, string>> = { br: '.br', zstd: '.zst', gzip: '.gz' }

/** `dictionary` is the SHA-256 of the earlier version, for a delta. */
export function variantSuffix({ coding, dictionary }: { coding: string; dictionary?: string | undefined }): string {
  return dictionary ? `.${dictionary}.${coding}` : SUFFIXES[coding]!
}

/** The path of the original that a file with this name would be a variant of. */
export function originalOfVariant(path: string): string | undefined {
  return /^(.+)\.(?:br|zst|gz|[0-9a-f]{64}\.dc[bz])$/s.exec(path)?.[1]
}

/** Left unknown, these would pass for `application/octet-stream`, which counts as compressible. */
const COMPRESSED_TYPES: Readonly<Record<string, string>> = {
  '.tgz': 'application/gzip',
  '.zst': 'application/zstd',
  '.dcz': 'application/zstd',
  '.br': 'application/x-brotli',
  '.dcb': 'application/x-brotli',
}

const TEXT_TYPES: Readonly<Record<string, string>> = {
  '.ndjson': 'application/x-ndjson',
  '.jsonl': 'application/jsonl',
}

export function contentTypeOf(name: string): string | undefined {
  const extension = extname(name).toLowerCase()
  return COMPRESSED_TYPES[extension] ?? TEXT_TYPES[extension] ?? contentTypeForExtension(extension)
}

/** Part of a file's path, as a browser spells it in a URL. */
export function asUrlPath(part: string): string {
  const { pathname } = new URL(`http://a/_${part.replace(/[%#?\\^|]|\p{Cc}/gu, encodeURIComponent)}_`)
  return pathname.slice(2, -1)
}

/** The URL pattern that matches a file's path alone. */
export function exactPattern(path: string): string {
  return `/${escapePattern(asUrlPath(path))}`
}

/** `.well-known` is a public place by RFC 8615. */
export function isDotted(segment: string): boolean {
  return segment.startsWith('.') && segment !== '.well-known'
}
