// RFC 9842, 2.1.1: `match` is a URL pattern, on the dictionary's own origin, with no regular expression groups.
import { pathOf } from '../base/urls.js'

interface Pattern extends Record<'protocol' | 'hostname' | 'port' | 'pathname' | 'search' | 'hash', string> {
  hasRegExpGroups: boolean
  test(url: string): boolean
}

type Scope = { URLPattern?: new (pattern: string, base: string) => Pattern }

/** Takes the path and query of a request on the same origin. */
export type Matcher = (url: string) => boolean

const ORIGIN = 'http://origin.invalid'

/** URLPattern backtracks, so long URLs are kept from it. */
const MAX_URL_LENGTH = 1024

/** Literal text and single wildcards: nearly every real pattern. */
const SIMPLE = /^(?:[\w\-.~/%@,=]|\*(?!\*))*$/

/** Browsers refuse an open `{` and a last `\`. Some Node 24 releases let the first pass, and the polyfill the second. */
const FINISHED = /^(?:\\.|[^\\{]|\{(?:\\.|[^\\}])*\})*$/s

/** Linear in the length of the path, and many times quicker than URLPattern. */
function wildcardMatcher(pathname: string): Matcher {
  const [first = '', ...middle] = pathname.split('*')
  const last = middle.pop()
  return (url) => {
    const path = pathOf(url)
    if (last === undefined) return path === first
    if (!path.startsWith(first)) return false
    let at = first.length
    for (const literal of middle) {
      at = path.indexOf(literal, at)
      if (at === -1) return false
      at += literal.length
    }
    return path.length - last.length >= at && path.endsWith(last)
  }
}

let polyfill: Scope | undefined

/** Older runtimes have it from a package, which is read at the first call. */
export function loadUrlPattern(): NonNullable<Scope['URLPattern']> {
  const { URLPattern } = globalThis as Scope
  if (URLPattern) return URLPattern
  polyfill ??= require('urlpattern-polyfill/urlpattern') as Scope
  return polyfill.URLPattern!
}

/** Undefined if a browser would reject `match`. `base` is the dictionary's own URL. */
export function compileMatch(match: string, base: string = `${ORIGIN}/`): Matcher | undefined {
  if (!FINISHED.test(match)) return undefined
  const Constructor = loadUrlPattern()
  const { origin } = new URL(base)
  let pattern: Pattern
  try {
    pattern = new Constructor(match, base)
  } catch {
    return undefined
  }
  const own = new Constructor('/', base)
  const isSameOrigin =
    pattern.protocol === own.protocol && pattern.hostname === own.hostname && pattern.port === own.port
  if (pattern.hasRegExpGroups || !isSameOrigin) return undefined
  if (pattern.search === '*' && pattern.hash === '*' && SIMPLE.test(pattern.pathname))
    return wildcardMatcher(pattern.pathname)
  return (url) => url.length <= MAX_URL_LENGTH && url.startsWith('/') && pattern.test(origin + url)
}

const MAX_FOREIGN_WILDCARDS = 4

/** For a pattern that a server has chosen. Each wildcard multiplies the work of a match that fails, so few are allowed. */
export function compileForeignMatch(match: string, base: string): Matcher | undefined {
  const wildcards = match.match(/\*|:[a-z_$]|\}[+?]/gi)?.length ?? 0
  return match.length > 1024 || wildcards > MAX_FOREIGN_WILDCARDS ? undefined : compileMatch(match, base)
}
