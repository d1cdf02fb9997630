// `crossSite: 'identity'`. BREACH needs a victim's browser to send its credentials from another site, and browsers
// label such requests.
import { cacheDirectives } from '../http/cache-control.js'
import { type RequestFacts, type ResponseFacts, text } from '../http/facts.js'
import type { Settings } from '../options/settings.js'

/** True if the coding of this response depends on which site asked for it. */
export function isGuarded({ headers }: ResponseFacts, settings: Settings): boolean {
  if (!settings.guardsCrossSite) return false
  const directives = cacheDirectives(headers['cache-control'])
  return !directives.has('public') || directives.has('private')
}

function mayBeFromAnotherSite(headers: RequestFacts['headers']): boolean {
  const site = text(headers['sec-fetch-site'])
  // Chromium labels a prefetch that another site asked for as "none", just as it does an address that the user typed.
  if (site === 'none') return (headers['sec-purpose'] ?? headers['purpose']) !== undefined
  return site !== '' && site !== 'same-origin'
}

/** Middleware that has read a credential may remove it, so the headers as they came count too. */
export function isCredentialedCrossSite({ headers, message }: RequestFacts): boolean {
  if (!mayBeFromAnotherSite(headers)) return false
  const names = [...Object.keys(headers), ...(message?.rawHeaders?.filter((_, at) => at % 2 === 0) ?? [])]
  return names.some((name) => /^(?:cookie|authorization)$/i.test(name))
}
