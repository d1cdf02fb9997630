import { MB } from '../base/bytes.js'
import {
  checkBoolean,
  checkBudget,
  checkChoice,
  checkFunction,
  checkInteger,
  checkKeys,
  checkMediaTypeTest,
  checkSize,
  invalid,
} from '../base/check.js'
import { keyFrom } from '../base/digest.js'
import { createLoadSignal } from '../base/machine-load.js'
import { fittedToMemory } from '../base/memory-limit.js'
import { isAvailable } from '../codecs/capabilities.js'
import { now } from '../base/timers.js'
import type { FixedEffort } from '../codecs/codec.js'
import type { LoadMeters } from '../codecs/governor.js'
import { backgroundMs, backlogMs } from '../codecs/jobs.js'
import { SharedDictionaries } from '../dictionaries/shared.js'
import { readStore } from '../dictionaries/stores/file-store.js'
import { isCompressibleType } from '../http/media-type.js'
import { checkProxyPrefix } from '../http/public-urls.js'
import { createRanker, type HeaderValue, type Ranking } from '../negotiation/negotiate.js'
import { checkCodecs, claimsOf } from './codecs.js'
import { CORE_OPTION_NAMES, type CoreOptions, type EtagMode } from './compress-options.js'
import { type Offer, offersFrom } from './offer.js'

/** The options of `compress`, checked and completed. */
export interface Settings {
  /** What these were made from, for a route to build on. */
  readonly options: CoreOptions
  readonly offers: ReadonlyMap<string, Offer>
  /** By coding, for the codecs that have media types of their own. */
  readonly claims: ReadonlyMap<string, (mediaType: string) => boolean>
  /** Undefined if these options have no rules. */
  readonly dictionaries: SharedDictionaries | undefined
  /** Shared by an application and its routes. It is the first set of rules that any of them had. */
  readonly application: { dictionaries: SharedDictionaries | undefined }
  readonly proxyPrefix: string | undefined
  readonly rank: (acceptEncoding: HeaderValue) => Ranking
  /** Under `encodings: 'auto'`, the ranking for when there is CPU to spare. */
  readonly rankWhenCalm: Settings['rank'] | undefined
  readonly effort: FixedEffort | 'auto'
  readonly loadMeters: LoadMeters
  readonly threshold: number
  readonly isCompressible: (mediaType: string) => boolean
  readonly etag: EtagMode
  /** How many different lengths the padding can have. 0 means no padding. */
  readonly paddingSpread: number
  readonly digestKey: Buffer
  readonly hasSecret: boolean
  readonly guardsCrossSite: boolean
  readonly cacheBytes: number
  readonly contentLength: boolean
  readonly onlyIfSmaller: boolean
  readonly eventStream: boolean
  readonly strict: boolean
  readonly maxEncoderMemory: number
}

function readPadding(given: CoreOptions['padding']): Pick<Settings, 'paddingSpread' | 'digestKey' | 'hasSecret'> {
  const padding = given === undefined || typeof given === 'boolean' ? {} : given
  if (typeof padding !== 'object') throw invalid('padding', given, '{ maxBytes, secret } or false')
  checkKeys('padding', padding, ['maxBytes', 'secret'])
  const { maxBytes, secret } = padding
  if (secret !== undefined && !((typeof secret === 'string' || ArrayBuffer.isView(secret)) && secret.length > 0)) {
    throw invalid('padding.secret', secret, 'a string or bytes, and not empty')
  }
  return {
    paddingSpread: given === false ? 0 : (checkInteger('padding.maxBytes', maxBytes, 1, 4096) ?? 32),
    digestKey: keyFrom(secret),
    hasSecret: secret !== undefined,
  }
}

function readLoadMeters(given: CoreOptions['load'] = {}): LoadMeters {
  checkKeys('load', given, ['clock', 'signal'])
  return {
    clock: checkFunction('load.clock', given.clock) ?? now,
    signal: checkFunction('load.signal', given.signal) ?? createLoadSignal(backlogMs, backgroundMs),
  }
}

function brotliFirst(codings: string[]): string[] {
  const swapped: Record<string, string> =
    codings.includes('br') && codings.includes('zstd') ? { br: 'zstd', zstd: 'br' } : {}
  return codings.map((coding) => (Object.hasOwn(swapped, coding) ? swapped[coding]! : coding))
}

function readDictionaries(
  options: CoreOptions,
  parent: Settings | undefined,
): Pick<Settings, 'dictionaries' | 'application' | 'proxyPrefix'> {
  const names = ['dictionaries', 'deltas', 'dictionaryStore', 'proxyPrefix'] as const
  const application = parent?.application ?? { dictionaries: undefined }
  const proxyPrefix = checkProxyPrefix(options.proxyPrefix)
  if (parent && names.every((name) => options[name] === parent.options[name]))
    return { dictionaries: parent.dictionaries, application, proxyPrefix }
  const hasDeltas = checkBoolean('deltas', options.deltas, false)
  if (hasDeltas && options.dictionaryStore === undefined)
    throw invalid(
      'dictionaryStore',
      undefined,
      `given with "deltas", as in '.dictionaries', so that files outlive a deploy`,
    )
  if (options.dictionaries === undefined && options.dictionaryStore === undefined)
    return { dictionaries: undefined, application, proxyPrefix }
  const rules = options.dictionaries ?? []
  const served = application.dictionaries?.served
  // With no engine, of which there is a warning, a browser would keep files and offer them for nothing.
  const keepsFiles = hasDeltas && (isAvailable('dcz') || isAvailable('dcb'))
  const dictionaries = new SharedDictionaries(
    rules,
    keepsFiles,
    readStore(options.dictionaryStore),
    proxyPrefix,
    served,
  )
  application.dictionaries ??= dictionaries
  return { dictionaries: rules.length > 0 || hasDeltas ? dictionaries : undefined, application, proxyPrefix }
}

/** With a `parent`, the options are those of one route or response, and go on top of the parent's. */
export function resolveSettings(given: CoreOptions & { filter?: unknown }, parent?: Settings): Settings {
  checkKeys('', given, CORE_OPTION_NAMES)
  checkFunction('filter', given.filter)
  for (const name of ['maxEncoderMemory', 'load'] as const)
    if (parent && given[name] !== undefined)
      throw invalid(name, given[name], 'set for the whole application, whose routes share one pool')
  if (parent && typeof given.cache === 'object')
    throw invalid('cache', given.cache, 'true or false here, since routes share one cache')
  const options = { ...parent?.options, ...given }
  const dictionarySettings = readDictionaries(options, parent)
  const custom = checkCodecs(options.codecs, 'createEncoder')
  const offers = offersFrom(options, custom, dictionarySettings.dictionaries !== undefined)
  const padding = readPadding(options.padding)
  // A route's `level` goes before the application's `effort`, though it is the other name.
  const effortName = (given.effort ?? (given.level ? undefined : options.effort)) === undefined ? 'level' : 'effort'
  const effort = checkChoice(effortName, options[effortName], ['auto', 'fastest', 'default', 'best'], 'auto')
  return Object.freeze({
    options,
    offers,
    claims: claimsOf(custom),
    ...dictionarySettings,
    rank: createRanker([...offers.keys()]),
    rankWhenCalm:
      options.encodings === 'auto' && !padding.hasSecret ? createRanker(brotliFirst([...offers.keys()])) : undefined,
    // A secret asks for the same bytes from every process at every time.
    effort: effort === 'auto' && padding.hasSecret ? 'default' : effort,
    loadMeters: readLoadMeters(options.load),
    threshold: checkSize('threshold', options.threshold, 1024),
    isCompressible: options.types === undefined ? isCompressibleType : checkMediaTypeTest('types', options.types),
    etag: checkChoice('etag', options.etag, ['suffix', 'weak', 'drop', 'keep'], 'suffix'),
    ...padding,
    guardsCrossSite: checkChoice('crossSite', options.crossSite, ['compress', 'identity'], 'compress') === 'identity',
    contentLength: checkBoolean('contentLength', options.contentLength, true),
    onlyIfSmaller: checkBoolean('onlyIfSmaller', options.onlyIfSmaller, true),
    eventStream: checkBoolean('eventStream', options.eventStream, false),
    strict: checkBoolean('strict', options.strict, false),
    cacheBytes: checkBudget('cache', options.cache, fittedToMemory(32 * MB)),
    maxEncoderMemory: checkSize('maxEncoderMemory', options.maxEncoderMemory, fittedToMemory(256 * MB)),
  })
}
