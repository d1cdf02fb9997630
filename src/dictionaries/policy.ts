// Who may get a delta, and what may become a dictionary.
import { cacheDirectives, isPersonal } from '../http/cache-control.js'
import { isEncoded, type RequestFacts, type ResponseFacts, text } from '../http/facts.js'

type Headers = ResponseFacts['headers']

/** RFC 9842, 9.3.3: the size of a delta tells a page about a response that it is not allowed to read. */
export function requesterMayRead({ headers }: RequestFacts, allowedOrigin: Headers[string]): boolean {
  const { 'sec-fetch-site': site, 'sec-fetch-mode': mode, origin } = headers
  if (site === undefined || site === 'same-origin') return true
  if (mode === undefined || mode === 'navigate' || mode === 'same-origin') return true
  return mode === 'cors' && origin !== undefined && (text(allowedOrigin) === '*' || text(allowedOrigin) === origin)
}

/** Anyone who knows a dictionary's hash can have it used for their responses, so it must be fit for anyone. */
export function mayBecomeDictionary(request: RequestFacts, status: number, headers: Headers): boolean {
  if (request.method !== 'GET' || status !== 200 || headers['content-range'] !== undefined) return false
  if (isEncoded({ headers }) || isPersonal(headers)) return false
  return request.headers.authorization === undefined || cacheDirectives(headers['cache-control']).has('public')
}

/** RFC 9111, 4.2.1 and 4.2.3: for how many more seconds a private cache holds the response fresh. */
export function freshSeconds(headers: Headers): number {
  const directives = cacheDirectives(headers['cache-control'])
  if (directives.has('no-store') || directives.has('no-cache')) return 0
  const maxAge = directives.get('max-age')
  const sent = Date.parse(text(headers['date'])) || Date.now()
  const lifetime = maxAge === undefined ? (Date.parse(text(headers['expires'])) - sent) / 1000 : Number(maxAge)
  return Math.max(0, (lifetime || 0) - (Number(headers['age']) || 0))
}
