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

export function isWholeFile({ method }: RequestFacts, status: number, headers: Headers): boolean {
  return method === 'GET' && status === 200 && headers['content-range'] === undefined
}

/** Anyone who knows a dictionary's hash can have it used for their responses, so it must be fit for anyone. */
export function mayBecomeDictionary(request: RequestFacts, status: number, headers: Headers): boolean {
  if (!isWholeFile(request, status, headers) || isEncoded({ headers }) || isPersonal(headers)) return false
  return request.headers.authorization === undefined || cacheDirectives(headers['cache-control']).has('public')
}

/** RFC 9111, 4.2.1 and 4.2.2. With no lifetime stated, browsers allow a tenth of the time since the last change. */
function freshnessOf(headers: Headers, directives: ReadonlyMap<string, string>): number {
  const sent = Date.parse(text(headers['date'])) || Date.now()
  if (directives.has('max-age')) return Number(directives.get('max-age'))
  if (headers['expires'] !== undefined) return (Date.parse(text(headers['expires'])) - sent) / 1000
  return directives.has('must-revalidate') ? 0 : (sent - Date.parse(text(headers['last-modified']))) / 10_000
}

/** For how many more seconds a browser would use the response as a dictionary (RFC 9842, 2.2.1). */
export function dictionarySeconds(headers: Headers): number {
  const directives = cacheDirectives(headers['cache-control'])
  if (directives.has('no-store') || directives.has('no-cache') || /\bno-cache\b/i.test(text(headers['pragma'])))
    return 0
  const stale = directives.has('must-revalidate') ? 0 : Number(directives.get('stale-while-revalidate')) || 0
  return Math.max(0, Math.max(0, freshnessOf(headers, directives) || 0) + stale - (Number(headers['age']) || 0))
}

/** The lifetime that the application has given, as against one that a browser guesses from the file's age. */
export function statedSeconds(headers: Headers): number {
  return dictionarySeconds({ ...headers, 'last-modified': undefined, age: undefined })
}
