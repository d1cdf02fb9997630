// The Link header that tells a client where to fetch dictionaries.
import { warnOnce } from '../base/errors.js'
import { cspAllowsFetch } from '../http/content-security-policy.js'
import { type RequestFacts, type ResponseFacts, text } from '../http/facts.js'
import { mediaTypeOf } from '../http/media-type.js'
import { hostOf } from '../http/origin.js'
import { publicUrl } from '../http/public-urls.js'

type Headers = ResponseFacts['headers']

/** nginx answers 502 to a head of more than 4 KB. This leaves room for the status line and for what is added later. */
const MAX_HEAD_BYTES = 3500
/** Where the other headers are not known, they may well take 2 KB. */
const MAX_LINK_BYTES = 1500
const RELATION = '; rel="compression-dictionary"'

export function isPage(headers: Headers): boolean {
  return mediaTypeOf(headers['content-type']) === 'text/html'
}

/** True if the page's Content-Security-Policy would block a dictionary at this public path. It warns once. */
export function isBlockedByCsp(path: string, request: RequestFacts, headers: Headers): boolean {
  const enforced = headers['content-security-policy']
  const reportOnly = headers['content-security-policy-report-only']
  if ((enforced ?? reportOnly) === undefined || !isPage(headers)) return false
  const advice = `Add 'self' to its connect-src.`
  if (!cspAllowsFetch(enforced, hostOf(request), path)) {
    const problem = 'A page gets no link to a dictionary, because its Content-Security-Policy would block the fetch.'
    warnOnce('WIREPRESS_BLOCKED_BY_CSP', 'enforced', `${problem} ${advice}`)
    return true
  }
  if (!cspAllowsFetch(reportOnly, hostOf(request), path)) {
    const problem = "A page's Content-Security-Policy-Report-Only makes browsers report the fetch of a dictionary."
    warnOnce('WIREPRESS_BLOCKED_BY_CSP', 'report-only', `${problem} ${advice}`)
  }
  return false
}

export function dictionaryLink(url: string): string {
  return `<${url}>${RELATION}`
}

/** The first of `links` for which a response with these headers has room. */
export function linksThatFit(links: readonly string[], headers: Headers): string[] {
  const lines = Object.entries(headers).flatMap(([name, value]) =>
    [value ?? []].flat().map((one) => `${name}: ${one}\r\n`),
  )
  let room = Math.min(MAX_LINK_BYTES, MAX_HEAD_BYTES - lines.join('').length)
  return links.filter((link) => {
    room -= link.length + 2
    return room >= 0
  })
}

/** The response's Link header with links to `paths` added, or undefined if it needs no change. */
export function linkHeaderWith(
  paths: readonly string[],
  request: RequestFacts,
  headers: Headers,
  proxyPrefix: string | undefined,
): string | undefined {
  const before = text(headers['link'])
  const links = paths
    .filter((path) => !isBlockedByCsp((proxyPrefix ?? '') + path, request, headers))
    .filter((path) => !before.includes(dictionaryLink(path)))
    .map((path) => dictionaryLink(publicUrl(path, request.url, proxyPrefix)))
    .filter((link) => !before.includes(link))
  const added = links.length > 0 ? linksThatFit(links, headers) : []
  return added.length > 0 ? [...(before ? [before] : []), ...added].join(', ') : undefined
}

/** A response's Link header, less the links to dictionaries for which its other headers have left no room. */
export function linkHeaderThatFits({ link, ...others }: Headers): string {
  const all = [link ?? []].flat().flatMap((value) => String(value).split(/, (?=<)/))
  const ours = all.filter((one) => one.endsWith(RELATION))
  const theirs = all.filter((one) => !one.endsWith(RELATION))
  const dropped = new Set(ours.slice(linksThatFit(ours, { ...others, link: theirs.join(', ') }).length))
  return all.filter((one) => !dropped.has(one)).join(', ')
}
