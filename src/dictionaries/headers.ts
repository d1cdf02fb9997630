// RFC 9842, 2: the dictionary headers, which are structured fields (RFC 9651).
import type { IncomingHttpHeaders } from 'node:http'
import {
  type Dictionary as Fields,
  parseDictionary,
  parseItem,
  serializeDictionary,
  serializeString,
} from 'structured-headers'
import { memoize } from '../base/memoize.js'
import { text } from '../http/facts.js'
import { publicPattern } from '../http/public-urls.js'

export interface UseAsDictionary {
  match: string
  matchDest?: readonly string[] | undefined
  id?: string | undefined
}

export function serializeUse({ match, matchDest, id }: UseAsDictionary): string {
  const fields: Fields = new Map([['match', [match, new Map()]]])
  if (matchDest?.length) fields.set('match-dest', [matchDest.map((dest) => [dest, new Map()]), new Map()])
  if (id) fields.set('id', [id, new Map()])
  return serializeDictionary(fields)
}

/** The header for a dictionary at `requestUrl`. Its `match` is given from the server's root. */
export function useAsDictionary(use: UseAsDictionary, requestUrl: string, proxyPrefix: string | undefined): string {
  return serializeUse({ ...use, match: publicPattern(use.match, requestUrl, proxyPrefix) })
}

const hashIn = memoize((header) => {
  try {
    const [value] = parseItem(header)
    const isHash = typeof value === 'object' && 'byteLength' in value && value.byteLength === 32
    return isHash ? Buffer.from(value as ArrayBuffer).toString('hex') : ''
  } catch {
    return ''
  }
})

/** The SHA-256 that the client names, in hex. A malformed header counts as none. */
export function availableHash(headers: IncomingHttpHeaders): string | undefined {
  const header = headers['available-dictionary']
  return header === undefined ? undefined : hashIn(text(header)) || undefined
}

/** Undefined for a header that is malformed, or is of a type other than `raw`. Destinations are a browser's affair. */
export function parseUse(header: string): UseAsDictionary | undefined {
  try {
    const fields = parseDictionary(header)
    const match = fields.get('match')?.[0]
    const id = fields.get('id')?.[0] ?? ''
    const type = fields.get('type')?.[0] ?? 'raw'
    const isUsable = typeof match === 'string' && typeof id === 'string' && id.length <= 1024 && String(type) === 'raw'
    return isUsable ? { match, id: id || undefined } : undefined
  } catch {
    return undefined
  }
}

/** The request headers with which a client offers a dictionary. */
export function offerHeaders({ hash, id }: { hash: string; id: string | undefined }): Record<string, string> {
  return {
    'available-dictionary': `:${Buffer.from(hash, 'hex').toString('base64')}:`,
    ...(id && { 'dictionary-id': serializeString(id) }),
  }
}

/**
 * Whether a delta's entity tag in If-None-Match is that of a browser, which holds the decoded file. It then offers that
 * file as the next dictionary, or none once its lifetime is over. A shared cache holds deltas for other clients too, and
 * shows itself by a list of tags, or by Via where no dictionary is offered.
 */
export function holdsDecodedDelta(headers: IncomingHttpHeaders, tags: string): boolean {
  if (tags.includes(',')) return false
  return availableHash(headers) !== undefined || (headers['sec-ch-ua'] !== undefined && headers.via === undefined)
}
