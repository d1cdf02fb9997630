// What nginx is told about each file, and how it reads that.
import { offerHeaders, serializeUse } from '../../dictionaries/headers.js'
import { hasCompressibleType } from '../../http/media-type.js'
import { escapePattern, publicPattern } from '../../http/public-urls.js'
import { VARY_ON_DICTIONARY } from '../../http/vary.js'
import type { VariantRecord } from '../manifest.js'
import { asUrlPath, contentTypeOf, variantSuffix } from '../names.js'
import type { ServedFile } from './folder.js'
import type { Site } from './site.js'
import { map } from './syntax.js'
import { type Entry, table } from './table.js'

const TAG_LENGTH = 20

/** A record is these fields, with `|` between them. Each becomes the variable `$wp2_<field>`. */
const FIELDS = ['kind', 'variants', 'type', 'vary', 'lifetime', 'tag', 'time', 'hash', 'use'] as const

type Fields = Partial<Record<(typeof FIELDS)[number], string | undefined>>

const asRecord = (fields: Fields): string => FIELDS.map((name) => fields[name] ?? '').join('|')

const offerOf = (hash: string): string => offerHeaders({ hash, id: undefined })['available-dictionary']!

const listOf = (variants: readonly VariantRecord[]): string => variants.map((one) => `${variantSuffix(one)},`).join('')

function useHeader(pattern: string, path: string, prefix: string): string {
  const url = asUrlPath(`${prefix}/${path}`)
  return serializeUse({ match: publicPattern(escapePattern(asUrlPath(prefix)) + pattern, url, undefined) })
}

function recordOf({ path, sha256, isHashed, pattern, variants, modifiedMs }: ServedFile, site: Site): string {
  const type = variants.length > 0 ? (contentTypeOf(path) ?? 'application/octet-stream') : undefined
  const hasDictionaries = pattern !== undefined || variants.some(({ dictionary }) => dictionary)
  const mayBeEncoded = variants.length > 0 || hasCompressibleType(contentTypeOf(path))
  return asRecord({
    kind: type?.startsWith('text/html') ? 'page' : 'file',
    variants: listOf(variants.filter(({ dictionary }) => !dictionary)),
    type,
    vary: hasDictionaries ? VARY_ON_DICTIONARY : mayBeEncoded ? 'Accept-Encoding' : '',
    lifetime: path === site.fallback ? 'no-cache' : site.lifetimes[isHashed ? 'hashed' : 'plain'],
    tag: sha256.slice(0, TAG_LENGTH),
    time: site.folder.fixedTimes.has(modifiedMs) ? new Date(modifiedMs).toUTCString() : '',
    hash: pattern && offerOf(sha256),
    use: pattern && useHeader(pattern, path, site.prefix),
  })
}

/** By the dictionary on offer and the path, the deltas that are smaller than each of the file's other variants. */
function deltaEntries({ path, variants }: ServedFile, prefix: string): Entry[] {
  const firstPlain = variants.findIndex(({ dictionary }) => !dictionary)
  const deltas = firstPlain === -1 ? variants : variants.slice(0, firstPlain)
  // A hash in base64 may hold two slashes in a row, so it goes into the value.
  const lists = [...Map.groupBy(deltas, ({ dictionary }) => dictionary!)].map(
    ([hash, own]) => offerOf(hash) + listOf(own),
  )
  return lists.length > 0 ? [[`${prefix}/${path}`, lists.join('')]] : []
}

/**
 * Reading `$wp2_unpack` fills the variables of the fields from `$wp2_record`. Its own value is the request's path.
 * The last `|` is for an unknown file: nginx tries no regular expression on an empty string.
 */
export const UNPACK: string = map('$wp2_record|', '$wp2_unpack', {
  [`~^${FIELDS.map((name) => `(?<wp2_${name}>[^|]*)\\|?`).join('')}`]: '$uri',
})

/** `$<site>_file` is the record for the request's path, and `$<site>_delta` lists its deltas if any could be sent. */
export function siteTables(site: Site): string[] {
  const { name, prefix, folder } = site
  const records = [
    ...folder.files.map((file): Entry => [`${prefix}/${file.path}`, recordOf(file, site)]),
    ...folder.orphans.map((path): Entry => [`${prefix}/${path}`, asRecord({ kind: 'orphan' })]),
  ]
  const deltas = folder.files.flatMap((file) => deltaEntries(file, prefix))
  return [...table('$uri', `$${name}_file`, records), ...table('$wp2_wanted', `$${name}_delta`, deltas)]
}
