// What a browser offers for a file tells which release it holds. Where another file of that release makes a much better
// dictionary, it is sent on to a URL for which it offers that one.
import { hash } from 'node:crypto'
import { posix } from 'node:path'
import { memoize } from '../../base/memoize.js'
import { pathOf } from '../../base/urls.js'
import { availableHash, serializeUse } from '../../dictionaries/headers.js'
import { type RequestFacts, text } from '../../http/facts.js'
import type { Reply } from '../../http/reply.js'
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

/** The id for a file that takes the place of the dictionary on offer. After a redirect, that is the one which led there. */
export function idToCarry({ recorded }: Asset, request: RequestFacts): string | undefined {
  const offered = availableHash(request.headers)
  if (!offered) return undefined
  const { sha256, redirects = {} } = recorded!.record
  const markerIds = markerIdsIn(request)
  const leading = Object.keys(redirects).filter((key) => redirects[key] === offered)
  const replaced = markerIds.length > 0 ? markerIds : [shortHash(offered), ...leading.slice(-1)]
  return [shortHash(sha256), ...replaced].join(' ')
}

/** A worker takes its identity from its final URL, and a service worker may not be redirected at all. */
function mayRedirect({ method, url, headers }: RequestFacts): boolean {
  const { 'sec-fetch-dest': destination = 'script', 'sec-fetch-site': site = 'same-origin' } = headers
  const isForPage = destination === 'script' || destination === 'style' || headers['sec-purpose'] === 'prefetch'
  const isImportScripts = headers['sec-fetch-mode'] === 'no-cors' && /\.[cm]?js$/.test(pathOf(headers.referer ?? ''))
  const isPlain = (headers.range ?? headers['if-none-match'] ?? headers['if-modified-since']) === undefined
  return method === 'GET' && !url.includes('?') && site === 'same-origin' && isForPage && !isImportScripts && isPlain
}

/** The file's second name is never redirected, so no proxy can make a loop by dropping the query. */
function locationFor({ path, recorded }: Asset, request: RequestFacts, base: string): string | undefined {
  const { sha256, stems } = recorded!.record
  const name = posix.basename(path)
  // Middleware may have rewritten a URL that has no second name beside it.
  if (!pathOf(request.url).endsWith(`/${asUrlPath(name)}`)) return undefined
  return `./${asUrlPath(secondName(name, sha256, stems?.[shortHash(base)] ?? ''))}${fromQuery(base)}`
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
  const base = [...markerIds, shortHash(offered), ...carried].map((key) => redirects[key]).find(Boolean)
  if (!base || base === offered || chooseVariant(asset, request, {}, preferred, base)?.dictionary !== base)
    return undefined
  // A client that is no browser may keep files by their paths. No marker is offered for a URL with a query.
  const needsNoName = markerIds.length > 0 && !record.stems && request.headers['sec-fetch-mode'] === undefined
  const location = needsNoName ? fromQuery(base) : locationFor(asset, request, base)
  return location === undefined ? undefined : { headers: { Location: location } }
}
