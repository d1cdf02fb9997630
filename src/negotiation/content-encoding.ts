import { canonicalCoding } from './accept-encoding.js'

export const MAX_STACKED = 2

/** The codings of a Content-Encoding header, in the order in which they are undone. */
export function codingsOf(header: string): string[] {
  return header
    .split(',')
    .map(canonicalCoding)
    .filter((coding) => coding !== '' && coding !== 'identity')
    .toReversed()
}
