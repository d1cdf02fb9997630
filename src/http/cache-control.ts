import type { OutgoingHttpHeader } from 'node:http'
import { memoize } from '../base/memoize.js'
import { type HeaderWriter, type ResponseFacts, text } from './facts.js'

const parse = memoize((header): ReadonlyMap<string, string> => {
  const directives = new Map<string, string>()
  for (const directive of header.toLowerCase().split(',')) {
    const [name = '', value = ''] = directive.split('=', 2)
    directives.set(name.trim(), value.trim().replaceAll('"', ''))
  }
  return directives
})

/** RFC 9111, 5.2: the directives by lower-case name, each with its argument or the empty string. */
export function cacheDirectives(cacheControl: OutgoingHttpHeader | undefined): ReadonlyMap<string, string> {
  return parse(text(cacheControl))
}

/** True for a response that is for one user, or not to be kept at all. */
export function isPersonal(headers: ResponseFacts['headers']): boolean {
  const directives = cacheDirectives(headers['cache-control'])
  return directives.has('private') || directives.has('no-store') || headers['set-cookie'] !== undefined
}

/** A CDN obeys these in the place of Cache-Control. */
export const FOR_SHARED_CACHES: RegExp = /cdn-cache-control|surrogate-control|x-accel-expires|edge-control/

/** A browser keeps the response for as long as it would have. */
export function keepFromSharedCaches(headers: ResponseFacts['headers'], out: HeaderWriter): void {
  const own = text(headers['cache-control']).replace(/(?:^|,)\s*(?:public|private|s-maxage=\S*?)\s*(?=,|$)/gi, '')
  out.setHeader('Cache-Control', ['private', own.replace(/^[,\s]+/, '')].filter(Boolean).join(', '))
  for (const name of Object.keys(headers)) if (FOR_SHARED_CACHES.test(name)) out.removeHeader(name)
}
