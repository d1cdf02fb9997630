// An encoded response is another representation, so it needs its own entity tag (RFC 9110, 8.8.3.3). The handler
// knows only its own, so the suffix comes off again on the way in.
import type { IncomingHttpHeaders } from 'node:http'
import { isDictionaryCoding } from '../codecs/dictionary.js'
import { LIST_MEMBER, opaque, weakened } from '../http/entity-tags.js'
import { STANDARD_CODINGS } from '../negotiation/negotiate.js'
import type { EtagMode } from '../options/compress-options.js'

const MARK = '--'

const HASH_DIGITS = 12
const BUILT_IN_SUFFIX = new RegExp(
  `^(?:${STANDARD_CODINGS.join('|')}|(?:dcz|dcb|br-dictionary)-[0-9a-f]{${HASH_DIGITS}})$`,
)

/** A delta against another dictionary is other bytes, so its suffix names the dictionary too. */
export function suffixFor(coding: string, dictionaryHash: string | undefined): string {
  return isDictionaryCoding(coding) ? `${coding}-${dictionaryHash?.slice(0, HASH_DIGITS)}` : coding
}

const DELTA_SUFFIX = new RegExp(`^(dcz|dcb|br-dictionary)-([0-9a-f]{${HASH_DIGITS}})$`)

export function readSuffix(suffix: string): { coding: string; hashStart: string | undefined } {
  const [, coding = suffix, hashStart] = DELTA_SUFFIX.exec(suffix) ?? []
  return { coding, hashStart }
}

/** The tag to send with an encoded response, or undefined for none. */
export function encodedTag(tag: string, suffix: string, mode: EtagMode): string | undefined {
  if (mode === 'suffix') return tag.endsWith('"') ? `${tag.slice(0, -1)}${MARK}${suffix}"` : tag + MARK + suffix
  if (mode === 'weak') return weakened(tag)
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
 * range of the original, so that condition must fail. Gives the names of the headers that may have changed.
 */
export function bareConditions(
  headers: IncomingHttpHeaders,
  canUse: (suffix: string) => boolean,
  offered: ReadonlyMap<string, unknown>,
  method = 'GET',
): string[] {
  const { 'if-none-match': noneMatch, 'if-match': match } = headers
  const names = noneMatch?.includes(MARK) ? ['if-none-match'] : []
  if (names.length > 0) headers['if-none-match'] = withoutSuffixes(noneMatch!, canUse)
  if (!match?.includes(MARK)) return names
  const bare = withoutSuffixes(match, (suffix) => BUILT_IN_SUFFIX.test(suffix) || offered.has(suffix))
  if (method !== 'GET' || headers.range === undefined) headers['if-match'] = bare
  // This client resumes encoded bytes. It gets a 412 or, from a handler that ignores If-Match, the whole body.
  else if (bare !== match) delete headers.range
  return [...names, 'if-match', 'range']
}

/** The tag for a 304: the handler's, in the form that the client holds, since a cache picks its entry by it. */
export function revalidatedTag(
  tag: string,
  noneMatch: string,
  canUse: (suffix: string) => boolean,
  mode: EtagMode,
): string {
  if (mode === 'weak' && noneMatch.includes(`W/${tag}`)) return `W/${tag}`
  if (mode !== 'suffix') return tag
  const held = noneMatch.match(LIST_MEMBER)?.find((member) => {
    const bare = withoutSuffixes(member, canUse)
    return bare !== member && opaque(bare) === opaque(tag)
  })
  return held === undefined ? tag : tag.startsWith('W/') ? weakened(held) : held
}
