// The one decision: encode this response or leave it, and with which codec.
import type { Codec, Effort, Profile } from '../codecs/codec.js'
import { isDictionaryCoding } from '../codecs/dictionary.js'
import { profileOf } from '../codecs/profiles.js'
import { requesterMayRead } from '../dictionaries/policy.js'
import { cacheDirectives } from '../http/cache-control.js'
import { isEncoded, type ResponseFacts, statusAllowsBody } from '../http/facts.js'
import { mediaTypeOf } from '../http/media-type.js'
import type { Settings } from '../options/settings.js'
import { isCredentialedCrossSite, isGuarded } from './cross-site.js'
import { suffixFor } from './etag.js'
import type { ClientTerms } from './client-terms.js'

export type SkipReason =
  | 'upgrade'
  | 'no-body'
  | 'partial-content'
  | 'head'
  | 'already-encoded'
  | 'no-transform'
  | 'digest'
  | 'filtered'
  | 'media-type'
  | 'event-stream'
  | 'cross-site'
  | 'not-accepted'
  | 'below-threshold'
  // The rest are found only once the body is there.
  | 'length-mismatch'
  | 'not-smaller'
  | 'memory'
  | 'aborted'

export interface Choice {
  readonly codec: Codec
  /** What the ETag gains. */
  readonly suffix: string
}

export interface Plan extends Choice {
  readonly profile: Profile
  readonly effort: Effort
}

/** With a dictionary, even a small body shrinks by more than the prefix costs. */
const DICTIONARY_THRESHOLD = 128

const EVENT_STREAM = 'text/event-stream'

export function isEventStream(response: ResponseFacts): boolean {
  return mediaTypeOf(response.headers['content-type']) === EVENT_STREAM
}

function hasDigest({ headers }: ResponseFacts): boolean {
  return (
    (headers['content-digest'] ?? headers['repr-digest'] ?? headers['digest'] ?? headers['content-md5']) !== undefined
  )
}

function suitsAnyCoding({ filtered, headers }: ResponseFacts, settings: Settings): boolean {
  const mediaType = mediaTypeOf(headers['content-type'])
  return filtered ?? (mediaType !== '' && settings.isCompressible(mediaType))
}

/** A codec with media types of its own takes those and no others. */
function suits(coding: string, response: ResponseFacts, settings: Settings): boolean {
  if (settings.claims.size === 0) return true
  return (
    settings.claims.get(coding)?.(mediaTypeOf(response.headers['content-type'])) ?? suitsAnyCoding(response, settings)
  )
}

/** Why no response of this type is ever encoded. Where there is no such reason, the response varies. */
export function reasonAgainstType(response: ResponseFacts, settings: Settings): SkipReason | undefined {
  const mediaType = mediaTypeOf(response.headers['content-type'])
  if (response.filtered === false) return 'filtered'
  if (mediaType === EVENT_STREAM && !settings.eventStream) return 'event-stream'
  if (suitsAnyCoding(response, settings)) return undefined
  return [...settings.claims.values()].some((claims) => claims(mediaType)) ? undefined : 'media-type'
}

function reasonToSkip({ request, settings }: ClientTerms, response: ResponseFacts): SkipReason | undefined {
  const { status, headers } = response
  if (status === 101 || request.method === 'CONNECT') return 'upgrade' // An offer that is ignored is no upgrade.
  if (!statusAllowsBody(status)) return 'no-body'
  if (status === 206 || headers['content-range'] !== undefined) return 'partial-content' // RFC 9110, 14.1.2
  if (request.method === 'HEAD') return 'head'
  if (isEncoded(response)) return 'already-encoded'
  if (cacheDirectives(headers['cache-control']).has('no-transform')) return 'no-transform' // RFC 9111, 5.2.2.6
  if (hasDigest(response)) return 'digest' // RFC 9530: it is over the bytes as sent
  const isAtRisk = isGuarded(response, settings) && isCredentialedCrossSite(request)
  return reasonAgainstType(response, settings) ?? (isAtRisk ? 'cross-site' : undefined)
}

/** The codings that may encode this response, best first, or why there is none. */
export function decide(terms: ClientTerms, response: ResponseFacts): Choice[] | SkipReason {
  return reasonToSkip(terms, response) ?? choices(terms, response)
}

function choices(terms: ClientTerms, response: ResponseFacts): Choice[] | SkipReason {
  const { request, settings, ranking } = terms
  const dictionary =
    terms.dictionary && requesterMayRead(request, response.headers['access-control-allow-origin'])
      ? terms.dictionary
      : undefined
  // A client that refuses identity gets a coding however small the body is.
  const length = ranking.includes('identity') ? (response.length ?? Infinity) : Infinity
  const found: Choice[] = []
  let reason: SkipReason = 'not-accepted'
  for (const coding of ranking) {
    if (coding === 'identity') break
    const codec = settings.offers.get(coding)?.(dictionary)
    if (!codec || !suits(coding, response, settings)) continue
    if (length < (isDictionaryCoding(coding) ? DICTIONARY_THRESHOLD : settings.threshold)) reason = 'below-threshold'
    else found.push({ codec, suffix: suffixFor(coding, dictionary?.hash) })
  }
  return found.length > 0 ? found : reason
}

/** The first choice whose codec takes a body of this size. `size` is undefined for a stream. */
export function planFrom(
  offered: readonly Choice[],
  effort: Effort,
  size: number | undefined,
  { headers }: ResponseFacts,
): Plan | undefined {
  for (const { codec, suffix } of offered) {
    const profile = profileOf(codec, effort, size, mediaTypeOf(headers['content-type']))
    if (profile) return { codec, suffix, profile, effort }
  }
  return undefined
}
