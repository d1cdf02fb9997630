// An encoded response is another representation, so it needs its own entity tag (RFC 9110, 8.8.3.3). The handler
// knows only its own, so the suffix comes off again on the way in.
import type { IncomingHttpHeaders } from 'node:http'
import { isDictionaryCoding } from '../codecs/dictionary.js'
import { STANDARD_CODINGS } from '../negotiation/negotiate.js'
import type { EtagMode } from '../options/compress-options.js'

const LIST_MEMBER = /(?:W\/)?"[^"]*"|[^\s,]+/g
const MARK = '--'

const HASH_DIGITS = 12
const BUILT_IN_SUFFIX = new RegExp(
  `^(?:${STANDARD_CODINGS.join('|')}|(?:dcz|dcb|br-dictionary)-[0-9a-f]{${HASH_DIGITS}})$`,
)

/** A delta against another dictionary is other bytes, so its suffix names the dictionary too. */
export function suffixFor(coding: string, dictionaryHash: string | undefined): string {
  return isDictionaryCoding(coding) ? `${coding}-${dictionaryHash?.slice(0, HASH_DIGITS)}` : coding
}

/** The tag to send with an encoded response, or undefined for none. */
export function encodedTag(tag: string, suffix: string, mode: EtagMode): string | undefined {
  if (mode === 'suffix') return tag.endsWith('"') ? `${tag.slice(0, -1)}${MARK}${suffix}"` : tag + MARK + suffix
  if (mode === 'weak') return tag.startsWith('W/') ? tag : `W/${tag}`
  return mode === 'keep' ? tag : undefined
}

function withoutSuffixes(list: string, strips: (suffix: string) => boolean): string {
  return list.replace(LIST_MEMBER, (tag) => {
    const at = tag.lastIndexOf(MARK)
    const end = tag.endsWith('"') ? tag.length - 1 : tag.length
    return at > 0 && strips(tag.slice(at + MARK.length, end)) ? tag.slice(0, at) + tag.slice(end) : tag
  })
}

/**
 * Rewrites the request's conditions for the handler. If-Range is left alone: a range of encoded bytes is not a
 * range of the original, so that condition must fail.
 */
export function bareConditions(
  headers: IncomingHttpHeaders,
  accepted: () => readonly string[],
  offered: ReadonlyMap<string, unknown>,
): void {
  const { 'if-none-match': noneMatch, 'if-match': match } = headers
  if (noneMatch?.includes(MARK)) {
    const suffixes = accepted()
    headers['if-none-match'] = withoutSuffixes(noneMatch, (suffix) => suffixes.includes(suffix))
  }
  if (match?.includes(MARK))
    headers['if-match'] = withoutSuffixes(match, (suffix) => BUILT_IN_SUFFIX.test(suffix) || offered.has(suffix))
}

function opaque(tag: string): string {
  return tag.startsWith('W/') ? tag.slice(2) : tag
}

/** RFC 9110, 13.1.2: weak comparison against a list. */
export function listHasTag(list: string, tag: string): boolean {
  return list.match(LIST_MEMBER)?.some((member) => opaque(member) === opaque(tag)) ?? false
}

/** RFC 9110, 13.1.1: strong comparison against a list. */
export function listHasStrongTag(list: string, tag: string): boolean {
  return !tag.startsWith('W/') && list.match(LIST_MEMBER)?.includes(tag) === true
}

/** The tag for a 304: the handler's, in the form that the client holds, since a cache picks its entry by it. */
export function revalidatedTag(tag: string, noneMatch: string, accepted: readonly string[], mode: EtagMode): string {
  if (mode === 'weak' && noneMatch.includes(`W/${tag}`)) return `W/${tag}`
  if (mode !== 'suffix') return tag
  return accepted.map((suffix) => encodedTag(tag, suffix, mode)!).find((held) => listHasTag(noneMatch, held)) ?? tag
}
