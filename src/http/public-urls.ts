// A proxy may strip a prefix before a request arrives, so this server cannot know the path of its own root. A URL that
// is relative to the request's own is right with any prefix, and needs no trust in a header.
import { invalid } from '../base/check.js'
import { pathOf } from '../base/urls.js'

/** The option `proxyPrefix`, with no slash at its end. */
export function checkProxyPrefix(given: unknown): string | undefined {
  if (given === undefined) return undefined
  const isPath =
    typeof given === 'string' && /^\/(?![/\\])/.test(given) && URL.parse(given, 'http://a')?.pathname === given
  if (isPath) return given.replace(/\/$/, '')
  throw invalid('proxyPrefix', given, 'a percent-encoded URL path that starts with one "/", with no query')
}

/** The way from a request's URL up to the server's root, with no slash at its end. */
function wayToRoot(requestUrl: string): string {
  if (!requestUrl.startsWith('/')) return ''
  const depth = pathOf(requestUrl).split('/').length - 2
  return depth === 0 ? '.' : '../'.repeat(depth).slice(0, -1)
}

/** A path on this server, as the client that asked for `requestUrl` must spell it. */
export function publicUrl(path: string, requestUrl: string, proxyPrefix: string | undefined): string {
  return (proxyPrefix ?? wayToRoot(requestUrl)) + path
}

/** A path, already percent-encoded, as a URL pattern that matches only itself. */
export function escapePattern(path: string): string {
  return path.replace(/[*+?:(){}\\]/g, (character) => (character === ':' ? '{\\:}' : `\\${character}`))
}

/** The same as `publicUrl` for a URL pattern. RFC 9842, 2.1.1: a pattern is relative to its dictionary's URL. */
export function publicPattern(pattern: string, requestUrl: string, proxyPrefix: string | undefined): string {
  if (proxyPrefix !== undefined) return escapePattern(proxyPrefix) + pattern
  // The modifier in "/:name?" covers the slash too, and no relative pattern can say that.
  if (/^\/(?:\*|:\w+\b)[?*+]/.test(pattern)) return pattern
  // A wildcard takes the slash before it as its own, so "../*" would resolve to a double slash. Braces prevent that.
  return wayToRoot(requestUrl) + pattern.replace(/^\/(\*|:\w+)/, '/{$1}')
}
