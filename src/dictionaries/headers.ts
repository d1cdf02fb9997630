// RFC 9842, 2: the dictionary headers, which are structured fields (RFC 9651).
import type { IncomingHttpHeaders } from 'node:http'
import { type Dictionary as Fields, parseItem, serializeDictionary } from 'structured-headers'
import { memoize } from '../memoize.js'
import { text } from '../response/facts.js'

export const VARY_ON_DICTIONARY = 'Accept-Encoding, Available-Dictionary'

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
