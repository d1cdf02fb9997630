// What a browser offers for a file tells which release it holds. Where another file of that release makes a much better
// dictionary, it is sent on to a URL for which it offers that one.
import { hash } from 'node:crypto'
import { posix } from 'node:path'
import { memoize } from '../../base/memoize.js'
import { pathOf } from '../../base/urls.js'
import { availableHash, serializeUse } from '../../dictionaries/headers.js'
import { type RequestFacts, text } from '../../http/facts.js'
import type { Reply } from '../../http/reply.js'
import type { Manifest } from '../manifest.js'
import { fromQuery, MARKER_ID, secondName, shortHash } from '../markers.js'
import { asUrlPath } from '../names.js'
import type { Asset } from './asset.js'
import { chooseVariant } from './choose.js'

/** A marker depends on what one browser holds, so no shared cache may keep it. */
const PRIVATE_MONTH = 'private, max-age=2592000'

/** A marker's content is its id. */
const hashOfMarker = memoize((id) => hash('sha256', id))

/**
 * A new dictionary replaces the old one in the middle of a visit, so its id has that one's keys after its own, for the
 * chunks to come. A marker's key is its id, and a file's is the start of its hash.
 */
function keysIn({ headers }: RequestFacts): string[] {
  const keys = text(headers['dictionary-id']).replaceAll('"', '').split(' ', 3)
  return keys.every((key) => MARKER_ID.test(key)) ? keys : []
}

/** The id of the marker that is on offer, and that of the one which it replaced. */
function markerIdsIn(request: RequestFacts): string[] {
  const ids = keysIn(request).slice(0, 2)
  return ids[0] !== undefined && hashOfMarker(ids[0]) === availableHash(request.headers) ? ids : []
}

export function markerReply(id: string, match: string, request: RequestFacts): Reply {
  const replaced = markerIdsIn(request).find((other) => other !== id)
  return {
    status: 200,
    headers: {
      'Content-Type': 'text/plain',
      'Content-Length': String(id.length),
      'Cache-Control': PRIVATE_MONTH,
      'Use-As-Dictionary': serializeUse({ match, id: replaced ? `${id} ${replaced}` : id }),
    },
    body: request.method === 'HEAD' ? undefined : Buffer.from(id),
  }
}

/**
 * How a file with the wildcard pattern `match` is kept in a build that has redirects. Its pattern gets an empty query, so
 * that it is not offered again where a redirect leads, and its id says so.
 */
export function useAmongRedirects({ recorded }: Asset, match: string, request: RequestFacts): string | undefined {
  if (/\?(?!from=\w+$)/.test(request.url)) return undefined // The site's own URLs have queries.
  const { sha256, redirects = {} } = recorded!.record
  const offered = availableHash(request.headers)
  const markerIds = markerIdsIn(request)
  const leading = Object.keys(redirects).filter((key) => redirects[key] === offered)
  const replaced = !offered || markerIds.length > 0 ? markerIds : [shortHash(offered), ...leading.slice(-1)]
  return serializeUse({ match: `${match}?`, id: [shortHash(sha256), ...replaced].join(' ') })
}

/** Chromium sends its client hints for a page's tag, and not for a worker. The referrer is a second sign. */
function mayBeImportScripts(headers: RequestFacts['headers']): boolean {
  if (headers['sec-fetch-mode'] !== 'no-cors' || headers['sec-fetch-dest'] === 'style') return false
  return headers['sec-ch-ua-mobile'] === undefined || /\.[cm]?js$/.test(pathOf(headers.referer ?? ''))
}

/** A worker takes its identity from its final URL, and a service worker may not be redirected at all. */
function mayRedirect({ method, url, headers }: RequestFacts): boolean {
  const { 'sec-fetch-dest': destination = 'script', 'sec-fetch-site': site = 'same-origin' } = headers
  const isForPage = destination === 'script' || destination === 'style' || headers['sec-purpose'] === 'prefetch'
  const isImportScripts = mayBeImportScripts(headers)
  const isPlain = (headers.range ?? headers['if-none-match'] ?? headers['if-modified-since']) === undefined
  return method === 'GET' && !url.includes('?') && site === 'same-origin' && isForPage && !isImportScripts && isPlain
}

function secondNameFor({ path, recorded }: Asset, request: RequestFacts, stem: string): string | undefined {
  const name = posix.basename(path)
  // Middleware may have rewritten a URL that has no second name beside it.
  if (!pathOf(request.url).endsWith(`/${asUrlPath(name)}`)) return undefined
  const { proof } = recorded!.record
  return proof && `./${asUrlPath(secondName(name, proof, stem))}`
}

const hashesByManifest = new WeakMap<Manifest, Set<string>>()

function isInRelease(sha256: string, manifest: Manifest): boolean {
  const hashes = hashesByManifest.get(manifest) ?? new Set(Array.from(manifest.values(), (record) => record.sha256))
  hashesByManifest.set(manifest, hashes)
  return hashes.has(sha256)
}

/** The Location that the request is to be sent on to, if any. */
export function redirectFor(
  asset: Asset,
  request: RequestFacts,
  preferred: readonly string[],
): { headers: { Location: string } } | undefined {
  const record = asset.recorded?.record
  const offered = record?.redirects && availableHash(request.headers)
  if (!offered || !mayRedirect(request)) return undefined
  const redirects = record.redirects!
  const markerIds = [...Object.keys(redirects).filter((id) => hashOfMarker(id) === offered), ...markerIdsIn(request)]
  const carried = keysIn(request)[0] === shortHash(offered) ? keysIn(request) : []
  // The keys that came with a file of an earlier release stand for files that the browser has since replaced.
  const ofThisVisit = carried.length > 1 && isInRelease(offered, asset.recorded!.from.manifest) ? carried : []
  const key = [...markerIds, shortHash(offered), ...ofThisVisit].find((one) => redirects[one])
  const base = key && redirects[key]
  if (!base || base === offered || chooseVariant(asset, request, {}, preferred, base)?.dictionary !== base)
    return undefined

  // A proxy may drop the query. That makes no loop if this dictionary is not offered for a URL that has one, or if the
  // URL has the file's second name, which is never redirected. A browser's marker may be an old one, which is offered.
  const isNotOfferedAgain = carried.length > 0 || (markerIds.length > 0 && !request.headers['sec-fetch-mode'])
  const stem = record.stems?.[key]
  const path = isNotOfferedAgain && stem === undefined ? '' : secondNameFor(asset, request, stem ?? '')
  return path === undefined ? undefined : { headers: { Location: path + fromQuery(base) } }
}
