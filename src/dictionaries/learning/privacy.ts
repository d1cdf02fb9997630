// The first defence: only what an anonymous client was sent, and any cache may keep, is ever sampled.
import type { IncomingHttpHeaders } from 'node:http'
import { pathOf } from '../../base/urls.js'
import { isPersonal } from '../../http/cache-control.js'
import type { RequestFacts, ResponseFacts } from '../../http/facts.js'

const SUGGESTS_A_USER =
  /key|token|auth|session|secret|signature|user|cookie|passw|credential|cert|jwt|email|^s?sid$|^sig$/i
const HARMLESS = new Set(['user-agent', 'sec-fetch-user', ':authority'])

const namesUser = (names: Iterable<string>): boolean =>
  [...names].some((name) => SUGGESTS_A_USER.test(name) && !HARMLESS.has(name.toLowerCase()))

function parameterNames(url: string): Iterable<string> {
  return url.includes('?') ? new URLSearchParams(url.slice(url.indexOf('?')).replaceAll(';', '&')).keys() : []
}

/** Middleware may have added a header, or removed one, so both the present ones and those that came are read. */
export function isAnonymous({ method, url, headers, message }: RequestFacts): boolean {
  if (method !== 'GET' || namesUser(Object.keys(headers))) return false
  if (SUGGESTS_A_USER.test(/;.*/.exec(pathOf(url))?.[0] ?? '')) return false // As in /cart;jsessionid=1
  if (namesUser(message?.rawHeaders?.filter((_, at) => at % 2 === 0) ?? [])) return false
  if ([...parameterNames(url)].some((name) => SUGGESTS_A_USER.test(name))) return false
  const socket = message?.socket as { getPeerCertificate?(): object | null } | undefined
  if (typeof socket?.getPeerCertificate !== 'function') return true
  const certificate = socket.getPeerCertificate() // Null once the connection has closed, when nobody can tell.
  return certificate !== null && Object.keys(certificate).length === 0
}

export function isForEveryone(status: number, headers: ResponseFacts['headers']): boolean {
  return status === 200 && headers['content-range'] === undefined && !isPersonal(headers)
}

export type LearnFilter = (
  request: { method: string; url: string; headers: IncomingHttpHeaders },
  response: { status: number; headers: ResponseFacts['headers'] },
) => boolean

/** One page has many spellings, and the second defence must count it once. */
export function pageOf(url: string): string {
  const decoded = pathOf(url).replace(/%([0-9a-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  )
  const segments: string[] = []
  for (const segment of decoded
    .toLowerCase()
    .replace(/#.*/s, '')
    .split(/[/\\]/)
    .map((part) => part.replace(/;.*/s, '')))
    if (segment === '..') segments.pop()
    else if (segment !== '' && segment !== '.') segments.push(segment)
  return segments.join('/').replace(/(?:\/?\bindex)?\.html?$/, '')
}
