// Markers, and the redirects that they lead to. A browser offers the marker of the release that it holds, and is sent
// on to a URL for which it offers the file of that release that makes the best dictionary.
import { hash } from 'node:crypto'
import { memoize } from '../../base/memoize.js'
import { availableHash, serializeUse } from '../../dictionaries/headers.js'
import { type RequestFacts, text } from '../../http/facts.js'
import type { Reply } from '../../http/reply.js'
import { VARY_ON_DICTIONARY } from '../../http/vary.js'
import { fromQuery, MARKER_ID } from '../markers.js'
import type { Asset } from './asset.js'
import { chooseVariant } from './choose.js'

/** Both depend on what one browser holds, so no shared cache may keep them. */
export const PRIVATE_MONTH = 'private, max-age=2592000'

/** A marker's content is its id. */
const hashOfMarker = memoize((id) => hash('sha256', id))

/** The ids in Dictionary-ID: that of the marker on offer, and that of the one which it replaced. */
function idsIn({ headers }: RequestFacts): string[] {
  const ids = text(headers['dictionary-id']).replaceAll('"', '').split(' ', 2)
  const isMarker = ids.every((id) => MARKER_ID.test(id)) && hashOfMarker(ids[0]!) === availableHash(headers)
  return isMarker ? ids : []
}

/** A new marker replaces the old one in the middle of a visit, so it carries that one's id for the chunks to come. */
export function markerReply(id: string, match: string, request: RequestFacts): Reply {
  const replaced = idsIn(request).find((other) => other !== id)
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

/** A worker takes its identity from its final URL, and a service worker may not be redirected at all. */
function mayRedirect({ method, url, headers }: RequestFacts): boolean {
  const { 'sec-fetch-dest': destination = 'script', 'sec-fetch-site': site = 'same-origin' } = headers
  const isForPage = destination === 'script' || destination === 'style' || headers['sec-purpose'] === 'prefetch'
  const isPlain = (headers.range ?? headers['if-none-match'] ?? headers['if-modified-since']) === undefined
  return method === 'GET' && !url.includes('?') && site === 'same-origin' && isForPage && isPlain
}

/** Undefined if the file is to be sent from this URL. */
export function redirectFor(asset: Asset, request: RequestFacts, preferred: readonly string[]): Reply | undefined {
  const redirects = asset.recorded?.record.redirects
  const offered = redirects && availableHash(request.headers)
  if (!offered || !mayRedirect(request)) return undefined
  const held = [...Object.keys(redirects).filter((id) => hashOfMarker(id) === offered), ...idsIn(request)]
  const base = held.map((id) => redirects[id]).find(Boolean)
  if (!base || chooseVariant(asset, request, {}, preferred, base)?.dictionary !== base) return undefined
  // A reference that is only a query cannot lead to another path or site, behind any proxy.
  const headers = { Location: fromQuery(base), 'Cache-Control': PRIVATE_MONTH, Vary: VARY_ON_DICTIONARY }
  return { status: 307, headers: { ...headers, 'Content-Length': '0' }, body: undefined }
}
