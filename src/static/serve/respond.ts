// The reply for one asset: which variant, which headers, which bytes.
import type { ServerResponse } from 'node:http'
import { join } from 'node:path'
import { andThen, type MaybePromise } from '../../base/maybe-promise.js'
import { memoize } from '../../base/memoize.js'
import { pathOf } from '../../base/urls.js'
import { serializeUse } from '../../dictionaries/headers.js'
import { linkHeaderWith } from '../../dictionaries/links.js'
import { mayBecomeDictionary } from '../../dictionaries/policy.js'
import { type RequestFacts, text } from '../../http/facts.js'
import { escapePattern, publicPattern } from '../../http/public-urls.js'
import { plainReply, type Reply } from '../../http/reply.js'
import { isTwinPattern, markerPatternOf, twinSuffix } from '../markers.js'
import type { Asset, Variant } from './asset.js'
import type { Bodies } from './bodies.js'
import {
  awaitsTwin,
  cacheHeaders,
  emptyTwinHeaders,
  type Headers,
  lifetimeOf,
  redirectHeaders,
  type Role,
} from './cache-headers.js'
import { chooseVariant, heldVariant, offersItself } from './choose.js'
import { conditionalStatus, rangeOf } from './conditions.js'
import { linksOf, refitLinksOf } from './links.js'
import type { StaticSettings } from './options.js'
import { safeUrl } from './path.js'
import { redirectFor, useAmongRedirects } from './redirects.js'

export interface StaticRequest extends RequestFacts {
  /** The URL's path below the mount point, still percent-encoded. */
  readonly path: string
  /** The mount point, if the framework tells it. It is needed where middleware has rewritten the path. */
  readonly baseUrl?: string | undefined
  /** The status so far. One that earlier middleware chose stands, as for an error page that is a file. */
  status(): number
  /** For `setHeaders`, and to learn when the response is over. A Fetch server has only headers, and a `signal`. */
  readonly res: ServerResponse | globalThis.Headers
  readonly signal?: AbortSignal | undefined
  /** The headers that the response has so far, by lower-case name. */
  responseHeaders(): Headers
}

const useFor = memoize((match) => serializeUse({ match }))

/** The part of the URL before the root. */
function mountPath({ url, path, baseUrl = '' }: StaticRequest): string {
  const whole = pathOf(url)
  const mount = whole.endsWith(path) ? whole.slice(0, -path.length) : whole.startsWith(baseUrl) ? baseUrl : ''
  return mount && safeUrl(mount)
}

/** A pattern from the root, as the client must be given it. */
export function patternForClient(pattern: string, request: StaticRequest, settings: StaticSettings): string {
  return publicPattern(escapePattern(mountPath(request)) + pattern, request.url, settings.proxyPrefix)
}

/** The pattern, from the root, of the URLs that the reply is a dictionary for. */
function patternOf({ recorded }: Asset, role: Role): string | undefined {
  if (role === 'fallback' || !recorded?.record.match) return undefined
  const { match, sha256 } = recorded.record
  return recorded.from.toServedPattern(role === 'twin' ? match.slice(0, -twinSuffix(sha256).length) : match)
}

/** The Use-As-Dictionary header, if the reply is a dictionary. */
function useOf(
  asset: Asset,
  request: StaticRequest,
  settings: StaticSettings,
  role: Role,
  headers: Headers,
): string | undefined {
  const pattern = patternOf(asset, role)
  if (!pattern || !mayBecomeDictionary({ ...request, method: 'GET' }, request.status(), headers)) return undefined
  const { record, from } = asset.recorded!
  const isWildcard = pattern.includes('*') && !markerPatternOf(pattern)
  // A name that only looks hashed has a pattern, which is of use once the user gives it a lifetime.
  if (isWildcard && !record.hashed && /\bmax-age=0\b/.test(text(headers['cache-control']))) return undefined
  // With a lifetime of the user's, the file is its next version's dictionary too, as it is without a twin.
  const isKeptLong =
    role === 'file' && isTwinPattern(pattern) && !awaitsTwin(asset, request.responseHeaders(), settings, role)
  const match = patternForClient(isKeptLong ? pattern.replace(/\.\w+\.twin$/, '{$&}?') : pattern, request, settings)
  const hasRedirects = isWildcard && linksOf(from).markers.length > 0
  return (hasRedirects ? useAmongRedirects(asset, match, request) : undefined) ?? useFor(match)
}

export function respond(
  asset: Asset,
  request: StaticRequest,
  settings: StaticSettings,
  bodies: Bodies,
  role: Role,
): MaybePromise<Reply> {
  settings.setHeaders?.(request.res, join(settings.root, asset.path), asset.file.stats)
  const present = request.responseHeaders()
  const headers = cacheHeaders(asset, request, present, settings, role)
  const redirect = role === 'file' && request.status() === 200 && redirectFor(asset, request, settings.preferred)
  const ofRedirect = redirect && redirectHeaders(headers, present, request)
  if (ofRedirect) return { status: 307, headers: { ...redirect.headers, ...ofRedirect }, body: undefined }
  // A 304 has the links too, since a page can stay the same while its scripts change.
  if (asset.links?.length) {
    const paths = asset.links.map((path) => mountPath(request) + path)
    const link = linkHeaderWith(paths, request, { 'content-type': asset.contentType, ...present }, settings.proxyPrefix)
    if (link) headers['Link'] = link
    if (link && !(request.res instanceof globalThis.Headers)) refitLinksOf(request.res)
  }
  const lastModified = headers['Last-Modified'] ?? text(present['last-modified'])
  const givenTag = text(present['etag'])
  const originalTag = givenTag || (settings.etag ? asset.etag : '')
  // RFC 9110, 13.2.1: conditions and ranges are for a response that would be a success.
  const isSuccess = request.status() >= 200 && request.status() < 300
  const range =
    request.method === 'GET' && isSuccess && settings.acceptRanges
      ? rangeOf(request.headers, asset.size, { etag: originalTag, lastModified })
      : undefined
  const variant =
    range || present['content-encoding'] ? undefined : chooseVariant(asset, request, present, settings.preferred)
  // A twin is never worth the whole file a second time.
  if (role === 'twin' && (!variant?.dictionary || !offersItself(asset, request)))
    return { status: 204, headers: emptyTwinHeaders(request), body: undefined }
  const tagOf = (of: Variant | undefined): string =>
    !of || !originalTag ? originalTag : givenTag ? givenTag.replace(/"?$/, `.${of.etag.slice(1, -1)}$&`) : of.etag
  const etag = tagOf((isSuccess && !range && heldVariant(asset, request, tagOf)) || variant)
  if (etag) headers['ETag'] = etag

  const status = isSuccess ? conditionalStatus(request.headers, { etag, lastModified }, originalTag) : undefined
  if (status === 304) return { status, headers, body: undefined }
  if (status === 412) return plainReply(status, 'Precondition Failed', {})
  if (range === 'unsatisfiable')
    return plainReply(416, 'Range Not Satisfiable', { 'Content-Range': `bytes */${asset.size}` })

  const [start, end] = variant ? [variant.start, variant.file.stats.size] : (range ?? [0, asset.size])
  if (present['content-type'] === undefined) headers['Content-Type'] = asset.contentType
  headers['Content-Length'] = String(end - start)
  // A variant does not offer ranges: a client would add bytes of the original to the encoded ones that it has.
  if (variant) headers['Content-Encoding'] = variant.coding
  else if (settings.acceptRanges) headers['Accept-Ranges'] = 'bytes'
  if (range) headers['Content-Range'] = `bytes ${start}-${end - 1}/${asset.size}`
  // What keeps our own lifetimes out of shared caches does not make the file personal.
  const lifetime = settings.cacheControl && lifetimeOf(asset, role, settings.cacheControl)
  const use = range ? undefined : useOf(asset, request, settings, role, { 'cache-control': lifetime, ...present })
  if (use) headers['Use-As-Dictionary'] = use
  if (!range && role === 'file' && patternOf(asset, role) && offersItself(asset, request))
    headers['Wirepress-Dictionary'] = 'received'
  const reply = (body: Reply['body']): Reply => ({
    status: range ? 206 : request.status(),
    headers,
    body,
    originalSize: asset.variants.length > 0 ? asset.size : undefined,
  })
  return request.method === 'HEAD'
    ? reply(undefined)
    : andThen(
        (variant ? undefined : asset.read?.(start, end)) ?? bodies.read(variant?.file ?? asset.file, start, end),
        reply,
      )
}
