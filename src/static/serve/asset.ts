// A file with the variants that are proved to match it.
import { buffer } from 'node:stream/consumers'
import { MB } from '../../base/bytes.js'
import { within } from '../../base/maybe-promise.js'
import { MAX_DICTIONARY_BYTES, prefixOf } from '../../codecs/dictionary.js'
import { guessPattern } from '../../dictionaries/deltas/url-patterns.js'
import { type Content, contentOf, decodesTo, fileDecoder } from '../content.js'
import type { FileRecord } from '../manifest.js'
import { proofOf } from '../markers.js'
import { asUrlPath, contentTypeOf } from '../names.js'
import type { Body } from './bodies.js'
import { type DiskFile, withBytes } from './disk.js'
import type { FoundRecord } from './manifests.js'
import { MAX_PAGE_BYTES, type PageReferences, referencesInPage } from './page-references.js'

/** Up to this size the ETag comes from the content, and so is the same on every server. */
const HASHED_TAG_BYTES = 16 * MB
/** How long a request waits for the variants of a large file to be checked. Until then the original is sent. */
const CHECK_WAIT_MS = 1000

export interface Candidate {
  readonly coding: string
  readonly dictionary?: string | undefined
  readonly file: DiskFile
}

export interface Variant extends Candidate {
  /** Where in the file the body starts. */
  readonly start: number
  readonly etag: string
}

export interface Asset {
  /** For a page, the URL paths from the root that it links as dictionaries. */
  links?: readonly string[]
  references?: PageReferences | undefined
  /** True for a variant that `precompress` wrote, under its own name. */
  isOwnVariant?: boolean
  /** The part of its second name that comes from its content, where no manifest gives that. */
  proof?: Promise<string | undefined>
  /** From the root. */
  readonly path: string
  readonly file: DiskFile
  readonly size: number
  readonly contentType: string
  readonly etag: string
  readonly lastModified: string
  readonly hasCandidates: boolean
  /** Set only once the file is known to have the content that the record describes. */
  recorded: FoundRecord | undefined
  /** Set where `file` does not hold the bytes as they are. */
  readonly read?: (start: number, end: number) => Promise<Body>
  /** Smallest first. */
  variants: readonly Variant[]
}

export function tagOf({ sha256 }: Content, suffix = ''): string {
  return `"${sha256.slice(0, 24)}${suffix}"`
}

/** The manifest vouches for a pair of hashes. Without its word, the variant is decoded and compared. */
async function matches(
  candidate: Candidate,
  content: Content,
  source: DiskFile,
  original: Content,
  record: FileRecord | undefined,
): Promise<boolean> {
  const { coding, dictionary, file } = candidate
  const listed = record?.variants.find((variant) => variant.coding === coding && variant.dictionary === dictionary)
  if (record?.sha256 === original.sha256 && listed?.sha256 === content.sha256) return true
  if (dictionary) return false
  const decode = fileDecoder(coding)
  // A coding of the user's own cannot be decoded here, so its time is all there is to go by.
  if (!decode) return file.stats.mtimeMs >= source.stats.mtimeMs
  return withBytes(file, (bytes) => decodesTo(decode, bytes, original))
}

export async function provedVariants(
  candidates: readonly Candidate[],
  source: DiskFile,
  original: Content,
  record: FileRecord | undefined,
): Promise<Variant[]> {
  const variants: Variant[] = []
  for (const candidate of candidates) {
    // One that cannot be read is no reason to fail: the original is still there.
    const content = await withBytes(candidate.file, contentOf).catch(() => undefined)
    if (!content || !(await matches(candidate, content, source, original, record).catch(() => false))) continue
    variants.push({ ...candidate, start: 0, etag: tagOf(content) })
    if (candidate.coding !== 'dcb') continue
    variants.push({
      ...candidate,
      coding: 'br-dictionary',
      start: prefixOf('dcb', candidate.dictionary!).length,
      etag: tagOf(content, '.bare'),
    })
  }
  return variants.toSorted((a, b) => a.file.stats.size - a.start - (b.file.stats.size - b.start))
}

/** An asset with no variants, tagged by its size and time. */
export function plainAsset(path: string, file: DiskFile): Asset {
  const { size, mtime, mtimeMs } = file.stats
  return {
    path,
    file,
    size,
    contentType: contentTypeOf(path || file.path) ?? 'application/octet-stream',
    etag: `"${size.toString(16)}-${Math.floor(mtimeMs * 1000).toString(16)}"`,
    lastModified: mtime.toUTCString(),
    hasCandidates: false,
    recorded: undefined,
    variants: [],
  }
}

export async function loadAsset(
  path: string,
  file: DiskFile,
  candidates: readonly Candidate[],
  found: FoundRecord | undefined,
): Promise<Asset> {
  const content = file.stats.size <= HASHED_TAG_BYTES ? await withBytes(file, contentOf) : undefined
  const asset: Asset = {
    ...plainAsset(path, file),
    ...(content && { etag: tagOf(content) }),
    hasCandidates: candidates.length > 0,
  }
  async function check(): Promise<void> {
    const proved = content ?? (await withBytes(file, contentOf))
    if (found?.record.sha256 === proved.sha256) asset.recorded = found
    asset.variants = await provedVariants(candidates, file, proved, found?.record)
  }
  if (content) await check()
  else if (asset.hasCandidates || found)
    await within(
      CHECK_WAIT_MS,
      check().catch(() => {}),
    )
  return asset
}

export async function referencesInAsset({ size, file, read }: Asset): Promise<PageReferences | undefined> {
  if (size > MAX_PAGE_BYTES) return undefined
  const body = read ? await read(0, size) : await withBytes(file, buffer)
  return referencesInPage(Buffer.isBuffer(body) ? body : await buffer(body))
}

/** A deploy may replace the manifest and leave the file, to which browsers still hold redirects. */
export async function proofOfAsset(asset: Asset): Promise<string | undefined> {
  const { recorded, size, read, file, path } = asset
  if (recorded?.record.proof) return recorded.record.proof
  if (read || size === 0 || size > MAX_DICTIONARY_BYTES || !/\.(?:[cm]?js|css)$/.test(path)) return undefined
  // Any other file is never redirected, and its second name would let anyone test a guess at its content.
  if (!recorded?.record.hashed && !guessPattern(`/${asUrlPath(path)}`)?.looksHashed) return undefined
  asset.proof ??= withBytes(file, buffer).then(proofOf, () => undefined)
  return asset.proof
}
