import Negotiator from 'negotiator'
import { memoize } from '../base/memoize.js'
import { canonicalCoding, readWeights } from './accept-encoding.js'

export const STANDARD_CODINGS = ['zstd', 'br', 'gzip', 'deflate'] as const

/** What AWS Lambda bridges know to be binary. They would mangle any other coding as text. */
export const BRIDGED_CODINGS: readonly string[] = ['br', 'gzip', 'deflate', 'identity']

export type HeaderValue = string | readonly string[] | null | undefined

/** The acceptable codings, best first. `'identity'` is among them unless the client refused it. */
export type Ranking = readonly string[]

/** The published types of `negotiator` lack its second argument. */
interface NegotiatorWithPreference {
  encodings(available: string[], options: { preferred: string[] }): string[]
}

function isStandardCoding(coding: string): boolean {
  return (STANDARD_CODINGS as readonly string[]).includes(coding)
}

/** RFC 9110, 12.5.3. The order of `offered` breaks ties between equal weights. */
function rank(header: string, offered: readonly string[]): Ranking {
  const weights = readWeights(header)
  // br-dictionary stands in for dcb, and is not for a client that reads the real thing.
  if (weights.get('dcb')) weights.delete('br-dictionary')
  const named = offered.filter((coding) => coding !== 'identity' && weights.has(coding))
  // A client that sends "*" has not said what it decodes, so gzip leads and only standard codings follow.
  const implied = offered
    .filter((coding) => isStandardCoding(coding) && !weights.has(coding))
    .toSorted((a, b) => Number(b === 'gzip') - Number(a === 'gzip'))
  const preferred = [...named, ...implied, 'identity']
  const cleaned = Array.from(weights, ([coding, weight]) => `${coding};q=${weight}`).join(',')
  const negotiator: NegotiatorWithPreference = new Negotiator({ headers: { 'accept-encoding': cleaned } })
  return negotiator.encodings(preferred, { preferred })
}

function joined(header: HeaderValue): string {
  return typeof header === 'string' ? header : (header?.join(',') ?? '')
}

/** Ranks one fixed offer, and remembers the answer for the few headers that real clients send. */
export function createRanker(offered: readonly string[]): (header: HeaderValue) => Ranking {
  const ranked = memoize((header) => rank(header, offered))
  return (header) => ranked(joined(header))
}

/**
 * The coding to use, `'identity'`, or `undefined` when nothing is acceptable.
 *
 * @example
 * negotiate('gzip, br', ['zstd', 'br', 'gzip']) // 'br'
 */
export function negotiate(acceptEncoding: HeaderValue, offered: readonly string[]): string | undefined {
  return rank(joined(acceptEncoding), offered.map(canonicalCoding))[0]
}

/** Whether the header asks for any of these codings, or for identity by name. */
export function namesAnyOf(acceptEncoding: HeaderValue, offered: readonly string[]): boolean {
  const weights = readWeights(joined(acceptEncoding))
  return [...offered, 'identity', '*'].some((coding) => weights.get(coding))
}
