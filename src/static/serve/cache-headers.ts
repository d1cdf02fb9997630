// How long, and for which requests, caches may keep each kind of reply.
import type { OutgoingHttpHeader } from 'node:http'
import { cacheDirectives, FOR_SHARED_CACHES } from '../../http/cache-control.js'
import type { RequestFacts } from '../../http/facts.js'
import { hasCompressibleType } from '../../http/media-type.js'
import { VARY_ON_DICTIONARY, varyWith } from '../../http/vary.js'
import { isTwinPattern } from '../markers.js'
import type { Asset } from './asset.js'
import type { StaticSettings } from './options.js'

export type Headers = Readonly<Record<string, OutgoingHttpHeader | undefined>>

/** What an asset is sent as: itself, the page for a navigation that matches no file, its twin, or after a redirect. */
export type Role = 'file' | 'fallback' | 'twin' | 'second name'

/** A file with a twin must be a dictionary just long enough for the browser to fetch that twin. */
const TWINNED = 'private, max-age=5'
/**
 * Chromium fetches a twin only once its page has loaded, and keeps a dictionary for this much longer. `Vary: *` keeps it
 * from running the stale file. That is only for a page's own tags, since a service worker cannot cache such a reply.
 */
const TWINNED_IN_CHROMIUM = { 'Cache-Control': `${TWINNED}, stale-while-revalidate=120`, Vary: '*' }
/** A browser's cache does not see the dictionary, so these keep it from giving a redirect to a request of another kind. */
const VARY_OF_REDIRECT = `${VARY_ON_DICTIONARY}, Sec-Fetch-Dest, Sec-Fetch-Site, Sec-Fetch-Mode, Sec-Purpose`

/** True if the file has the short lifetime that its twin needs, in the place of none. */
export function awaitsTwin({ recorded }: Asset, present: Headers, settings: StaticSettings, role: Role): boolean {
  const isOursToSay = settings.cacheControl && !settings.hasMaxAge && present['cache-control'] === undefined
  return role === 'file' && Boolean(isOursToSay) && isTwinPattern(recorded?.record.match)
}

/** The lifetime that the settings give, before it is kept from shared caches. */
export function lifetimeOf(
  { recorded }: Asset,
  role: Role,
  lifetimes: NonNullable<StaticSettings['cacheControl']>,
): string {
  if (role === 'fallback') return 'no-cache'
  if (role === 'twin') return lifetimes.twin
  return recorded?.record.hashed ? lifetimes.hashed : lifetimes.plain
}

/** The request may have passed a login. Only the user can say that a shared cache may keep such a file. */
function mayBeGuarded({ recorded }: Asset, { headers }: RequestFacts, settings: StaticSettings, role: Role): boolean {
  const isOurLifetime = role === 'twin' || (!settings.hasMaxAge && recorded?.record.hashed === true)
  return isOurLifetime && (headers.cookie ?? headers.authorization) !== undefined
}

function variesOn({ recorded, hasCandidates, contentType }: Asset): string {
  const record = recorded?.record
  if (record?.match || record?.variants.some(({ dictionary }) => dictionary)) return VARY_ON_DICTIONARY
  return hasCandidates || hasCompressibleType(contentType) ? 'Accept-Encoding' : ''
}

/** The headers that every reply about this asset has. Those that the response already has are left as they are. */
export function cacheHeaders(
  asset: Asset,
  request: RequestFacts,
  present: Headers,
  settings: StaticSettings,
  role: Role,
): Record<string, string> {
  const headers: Record<string, string> = {}
  const fields = variesOn(asset)
  // The fallback stands in for a page that may exist tomorrow, and only for clients that ask for a page.
  if (fields) headers['Vary'] = varyWith(present['vary'], role === 'fallback' ? `${fields}, Accept` : fields)
  if (settings.cacheControl && present['cache-control'] === undefined) {
    const lifetime = lifetimeOf(asset, role, settings.cacheControl)
    headers['Cache-Control'] = mayBeGuarded(asset, request, settings, role)
      ? lifetime.replace('public', 'private')
      : lifetime
  }
  if (settings.lastModified && present['last-modified'] === undefined) headers['Last-Modified'] = asset.lastModified
  if (!awaitsTwin(asset, present, settings, role)) return headers
  const { 'sec-ch-ua': brands, 'sec-fetch-dest': destination } = request.headers
  const isTagInChromium = brands !== undefined && (destination === 'script' || destination === 'style')
  // After `Vary: *`, only an ETag gets it a 304.
  return { ...headers, ...(isTagInChromium && settings.etag ? TWINNED_IN_CHROMIUM : { 'Cache-Control': TWINNED }) }
}

/**
 * The file is cached under its second name, so the redirect must last as long as the file does, and in the browser alone.
 * Undefined if that cannot be had.
 */
export function redirectHeaders(
  ofFile: Record<string, string>,
  present: Headers,
  { headers }: RequestFacts,
): Record<string, string> | undefined {
  const directives = cacheDirectives(present['cache-control'] ?? ofFile['Cache-Control'])
  const seconds = Number(directives.get('max-age'))
  if (!(seconds > 0) || directives.has('no-store') || directives.has('no-cache')) return undefined
  if (Object.keys(present).some((name) => FOR_SHARED_CACHES.test(name))) return undefined
  // Only a client hint tells a page's tag from a worker's importScripts(). This one outlasts an update of the browser.
  const isLikeImport = headers['sec-fetch-mode'] === 'no-cors' && headers['sec-fetch-dest'] === 'script'
  const vary = varyWith(present['vary'], isLikeImport ? `${VARY_OF_REDIRECT}, Sec-CH-UA-Mobile` : VARY_OF_REDIRECT)
  return { 'Cache-Control': `private, max-age=${seconds}`, Vary: vary, 'Content-Length': '0' }
}

/** A browser that cannot take a twin as a delta will not be able to at its next view either. */
export function emptyTwinHeaders({ headers }: RequestFacts): Record<string, string> {
  return { 'Cache-Control': headers['sec-fetch-dest'] === undefined ? 'no-store' : 'private, max-age=600' }
}
