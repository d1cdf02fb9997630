// The middleware and the options of `hono/compress`, on top of the Fetch adapter.
import { checkMediaTypeTest, checkSize, type MediaTypeTest } from '../../src/base/check.js'
import { STANDARD_CODINGS } from '../../src/negotiation/negotiate.js'
import type { Controls } from '../../src/response/compressor.js'
import { ifSet, keepIf, readNamedLevel, readThreshold, rulesWith, withoutIgnored } from '../compat/ignored-options.js'
import { compress as compressFetch, type CompressOptions as FetchOptions, type HonoContext } from '../fetch/compress.js'

export interface CompressOptions extends FetchOptions {
  /**
   * The one coding to use.
   * @default the best that the client takes
   */
  encoding?: 'gzip' | 'deflate' | 'br' | 'zstd' | undefined
  /**
   * Tests the whole Content-Type header, in the place of the usual test of the media type.
   * @default undefined
   */
  contentTypeFilter?: MediaTypeTest | undefined
}

export interface CompressMiddleware extends Controls {
  (context: HonoContext, next: () => Promise<void>): Promise<void>
}

const RULES = rulesWith({
  level: readNamedLevel,
  threshold: readThreshold,
  encoding: keepIf((value) => STANDARD_CODINGS.includes(value as never)),
  contentTypeFilter: ifSet,
})

/** As in Hono, the user's test is not asked about a range, or a response that is encoded, untyped or too short. */
function filterFrom(test: MediaTypeTest, threshold: number): FetchOptions['filter'] {
  const isWanted = checkMediaTypeTest('contentTypeFilter', test)
  return (_request, { status, headers }) => {
    const type = headers.get('content-type')
    const isTooShort = Number(headers.get('content-length') ?? Infinity) < threshold
    const isEncoded = headers.has('content-encoding') || headers.has('transfer-encoding')
    return type !== null && status !== 206 && !isEncoded && !isTooShort && isWanted(type)
  }
}

/**
 * Middleware that encodes responses, in the place of `hono/compress`.
 *
 * @example
 * app.use(compress())
 */
export function compress(given: CompressOptions | null = {}): CompressMiddleware {
  const { encoding, contentTypeFilter, ...options } = withoutIgnored(given ?? {}, RULES)
  if (encoding) options.encodings ??= [encoding]
  if (contentTypeFilter)
    options.filter ??= filterFrom(contentTypeFilter, checkSize('threshold', options.threshold, 1024))
  const { hono, stats, close, forget } = compressFetch(options)
  return Object.assign(hono, { stats, close, forget })
}
