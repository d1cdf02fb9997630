// The reply for one asset: which variant, which headers, which bytes.
import type { OutgoingHttpHeader, ServerResponse } from 'node:http'
import { join } from 'node:path'
import { isDictionaryCoding } from '../../codecs/dictionary.js'
import { availableHash, serializeUse, VARY_ON_DICTIONARY } from '../../dictionaries/headers.js'
import { escapePattern, pathOf } from '../../dictionaries/pattern.js'
import { mayBecomeDictionary, requesterMayRead } from '../../dictionaries/policy.js'
import { andThen, type Eventually } from '../../eventually.js'
import { memoize } from '../../memoize.js'
import { createRanker } from '../../negotiation/negotiate.js'
import { type RequestFacts, text } from '../../response/facts.js'
import { varyWith } from '../../response/headers.js'
import { hasCompressibleType } from '../../response/media-type.js'
import { plainReply, type Reply } from '../../response/reply.js'
import type { Asset, Variant } from './asset.js'
import type { Bodies } from './bodies.js'
import { conditionalStatus, rangeOf } from './conditions.js'
import type { StaticSettings } from './options.js'
import { safeUrl } from './path.js'

export interface StaticRequest extends RequestFacts {
  /** The URL's path below the mount point, still percent-encoded. */
  readonly path: string
  /** For `setHeaders`. */
  readonly res: ServerResponse
  /** The headers that the response has so far, by lower-case name. */
  responseHeaders(): Readonly<Record<string, OutgoingHttpHeader | undefined>>
}

type Headers = ReturnType<StaticRequest['responseHeaders']>

const rankerFor = memoize((offered) => createRanker(offered.split(',')))
const useFor = memoize((match) => serializeUse({ match }))

function chooseVariant(
  asset: Asset,
  request: StaticRequest,
  present: Headers,
  { preferred }: StaticSettings,
): Variant | undefined {
  if (asset.variants.length === 0) return undefined
  const hash = requesterMayRead(request, present['access-control-allow-origin'])
    ? availableHash(request.headers)
    : undefined
  const usable = asset.variants.filter(({ dictionary }) => dictionary === undefined || dictionary === hash)
  const bySize = usable.map(({ coding }) => coding)
  const offered =
    preferred.length === 0
      ? bySize
      : [
          ...new Set([
            ...bySize.filter(isDictionaryCoding),
            ...preferred.filter((coding) => bySize.includes(coding)),
            ...bySize,
          ]),
        ]
  const [best] = rankerFor(offered.join())(request.headers['accept-encoding'])
  return usable.find(({ coding }) => coding === best)
}

/** The part of the URL before the root, as a pattern. */
function mountPattern({ url, path }: StaticRequest): string {
  const whole = pathOf(url)
  return whole.length > path.length && whole.endsWith(path) ? escapePattern(safeUrl(whole.slice(0, -path.length))) : ''
}

/** The headers that every reply about this asset has. Those that the response already has are left as they are. */
function cacheHeaders(
  asset: Asset,
  present: Headers,
  settings: StaticSettings,
  isFallback: boolean,
): Record<string, string> {
  const headers: Record<string, string> = {}
  const { record } = asset
  const fields = record?.match
    ? VARY_ON_DICTIONARY
    : asset.hasCandidates || hasCompressibleType(asset.contentType)
      ? 'Accept-Encoding'
      : ''
  // The fallback stands in for a page that may exist tomorrow, and only for clients that ask for a page.
  if (fields) headers['Vary'] = varyWith(present['vary'], isFallback ? `${fields}, Accept` : fields)
  if (settings.cacheControl && present['cache-control'] === undefined) {
    headers['Cache-Control'] = isFallback ? 'no-cache' : settings.cacheControl[record?.hashed ? 'hashed' : 'plain']
  }
  if (settings.lastModified && present['last-modified'] === undefined) headers['Last-Modified'] = asset.lastModified
  return headers
}

export function respond(
  asset: Asset,
  request: StaticRequest,
  settings: StaticSettings,
  bodies: Bodies,
  isFallback: boolean,
): Eventually<Reply> {
  settings.setHeaders?.(request.res, join(settings.root, asset.path), asset.file.stats)
  const present = request.responseHeaders()
  const headers = cacheHeaders(asset, present, settings, isFallback)
  const lastModified = headers['Last-Modified'] ?? text(present['last-modified'])
  const givenTag = text(present['etag'])
  const originalTag = givenTag || (settings.etag ? asset.etag : '')
  const range =
    request.method === 'GET' && settings.acceptRanges
      ? rangeOf(request.headers, asset.size, { etag: originalTag, lastModified })
      : undefined
  const variant = range || present['content-encoding'] ? undefined : chooseVariant(asset, request, present, settings)
  const etag =
    !variant || !originalTag
      ? originalTag
      : givenTag
        ? givenTag.replace(/"?$/, `.${variant.etag.slice(1, -1)}$&`)
        : variant.etag
  if (etag) headers['ETag'] = etag

  const status = conditionalStatus(request.headers, { etag, lastModified }, originalTag)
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
  const match = range || isFallback ? undefined : asset.record?.match
  if (
    match &&
    mayBecomeDictionary({ ...request, method: 'GET' }, 200, { 'cache-control': headers['Cache-Control'], ...present })
  ) {
    headers['Use-As-Dictionary'] = useFor(mountPattern(request) + match)
  }
  const reply = (body: Reply['body']): Reply => ({ status: range ? 206 : 200, headers, body })
  return request.method === 'HEAD'
    ? reply(undefined)
    : andThen(asset.read?.(start, end) ?? bodies.read(variant?.file ?? asset.file, start, end), reply)
}
