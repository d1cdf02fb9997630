// The first defence: only what an anonymous client was sent, and any cache may keep, is ever sampled.
import type { IncomingHttpHeaders } from 'node:http'
import { pathOf } from '../../base/urls.js'
import { isPersonal } from '../../http/cache-control.js'
import type { RequestFacts, ResponseFacts } from '../../http/facts.js'

// The second defence counts pages by these names.
export { pageOf } from './page-names.js'

const SUGGESTS_A_USER =
  /key|token|auth|session|secret|signature|user|cookie|passw|credential|cert|jwt|email|^s?sid$|^sig$/i
const HARMLESS = new Set(['user-agent', 'sec-fetch-user', ':authority'])

/** Whether a header of this name may say who is asking. */
export const namesUser = (name: string): boolean => SUGGESTS_A_USER.test(name) && !HARMLESS.has(name.toLowerCase())

function parameterNames(url: string): Iterable<string> {
  return url.includes('?') ? new URLSearchParams(url.slice(url.indexOf('?')).replaceAll(';', '&')).keys() : []
}

export function hasCredentialIn(url: string): boolean {
  const afterSemicolon = /;.*/.exec(pathOf(url))?.[0] ?? '' // As in /cart;jsessionid=1
  return [afterSemicolon, ...parameterNames(url)].some((name) => SUGGESTS_A_USER.test(name))
}

/** Why a response was not taken as a sample. */
export type NotSampledReason =
  | 'method'
  | 'cookie'
  | 'credential'
  | 'client-certificate'
  | 'status'
  | 'personal-response'
  | 'filtered'
  | 'origin'
  | 'no-dictionary-coding'

export function hasClientCertificate({ message }: RequestFacts): boolean {
  const socket = message?.socket as { getPeerCertificate?(): object | null } | undefined
  if (typeof socket?.getPeerCertificate !== 'function') return false
  const certificate = socket.getPeerCertificate() // It is null once the connection has closed, when nobody can tell.
  return certificate === null || Object.keys(certificate).length > 0
}

/** Middleware may have added a header, or removed one, so both the present ones and those that came are read. */
export function reasonAgainstRequest(request: RequestFacts): NotSampledReason | undefined {
  const { method, url, headers, message } = request
  if (method !== 'GET') return 'method'
  const headerNames = [...Object.keys(headers), ...(message?.rawHeaders?.filter((_, at) => at % 2 === 0) ?? [])]
  if (headerNames.some((name) => name.toLowerCase() === 'cookie')) return 'cookie'
  if (headerNames.some(namesUser)) return 'credential'
  if (hasCredentialIn(url)) return 'credential'
  return hasClientCertificate(request) ? 'client-certificate' : undefined
}

export function reasonAgainstResponse(status: number, headers: ResponseFacts['headers']): NotSampledReason | undefined {
  if (status !== 200 || headers['content-range'] !== undefined) return 'status'
  return isPersonal(headers) ? 'personal-response' : undefined
}

export type LearnFilter = (
  request: { method: string; url: string; headers: IncomingHttpHeaders },
  response: { status: number; headers: ResponseFacts['headers'] },
) => boolean
