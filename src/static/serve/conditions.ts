// RFC 9110, 13 and 14: conditional and range requests.
import type { IncomingHttpHeaders } from 'node:http'
import parseRange from 'range-parser'
import { listHasStrongTag, listHasTag } from '../../http/entity-tags.js'
import { text } from '../../http/facts.js'

/** Either is empty if the response has none. */
export interface Validators {
  readonly etag: string
  readonly lastModified: string
}

/** `originalTag` also satisfies If-Match, which is about the file and not about its coding. */
export function conditionalStatus(
  headers: IncomingHttpHeaders,
  { etag, lastModified }: Validators,
  originalTag: string,
): 304 | 412 | undefined {
  const {
    'if-match': match,
    'if-none-match': noneMatch,
    'if-unmodified-since': unmodified,
    'if-modified-since': modified,
  } = headers
  if (match !== undefined) {
    if (match !== '*' && !listHasStrongTag(match, etag) && !listHasStrongTag(match, originalTag)) return 412
  } else if (unmodified !== undefined && Date.parse(lastModified) > Date.parse(unmodified)) return 412
  if (noneMatch !== undefined) return noneMatch === '*' || listHasTag(noneMatch, etag) ? 304 : undefined
  return modified !== undefined && Date.parse(lastModified) <= Date.parse(modified) ? 304 : undefined
}

/** The one range to send, as [start, end). Several that do not join up, or a malformed header, get the whole file. */
export function rangeOf(
  headers: IncomingHttpHeaders,
  size: number,
  { etag, lastModified }: Validators,
): [number, number] | 'unsatisfiable' | undefined {
  const { range } = headers
  if (range === undefined || !/^ *bytes=[\d\s,-]+$/i.test(range)) return undefined
  const condition = text(headers['if-range'])
  if (condition && !(condition === lastModified || (condition === etag && !etag.startsWith('W/')))) return undefined
  // range-parser refuses a suffix that is longer than the file, where RFC 9110 means the whole file.
  const suffix = /= *-(\d+) *$/.exec(range)?.[1]
  const ranges = parseRange(size, Number(suffix) > size ? 'bytes=0-' : range, { combine: true })
  if (ranges === -1) return 'unsatisfiable'
  return ranges === -2 || ranges.length !== 1 ? undefined : [ranges[0]!.start, ranges[0]!.end + 1]
}
