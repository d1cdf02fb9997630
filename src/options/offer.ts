// Turns `encodings` and the options of each coding into the codecs on offer.
import { checkStrings, invalid } from '../base/check.js'
import { warnOnce } from '../base/errors.js'
import { memoize } from '../base/memoize.js'
import { brotliCodec, type CheckedParams } from '../codecs/brotli.js'
import {
  adviceFor,
  BUILT_IN_CODINGS,
  type BuiltInCoding,
  isAvailable,
  requireAvailable,
} from '../codecs/capabilities.js'
import type { Codec } from '../codecs/codec.js'
import { dcbCodec } from '../codecs/dcb.js'
import { dczCodec } from '../codecs/dcz.js'
import { type CheckedZlibOptions, deflateCodec, gzipCodec } from '../codecs/deflate.js'
import { type Dictionary, DICTIONARY_CODINGS, isDictionaryCoding } from '../codecs/dictionary.js'
import { zstdCodec } from '../codecs/zstd.js'
import { canonicalCoding } from '../negotiation/accept-encoding.js'
import { STANDARD_CODINGS } from '../negotiation/negotiate.js'
import { type CoreOptions, STAND_INS, type WithStandIns } from './compress-options.js'
import { checkParams, readZlibSettings, readParams } from './coding-options.js'

/** Checks a list of coding names against those that exist, and returns it without repeats or `identity`. */
export function checkCodings(name: string, given: readonly string[], known: readonly string[]): string[] {
  const codings = checkStrings(name, given).map(canonicalCoding)
  if (codings.length === 0 || codings.some((coding) => coding !== 'identity' && !known.includes(coding))) {
    throw invalid(name, given, `a list of one or more of: ${known.join(', ')}`)
  }
  return [...new Set(codings)].filter((coding) => coding !== 'identity')
}

/** A coding on offer: its codec, or for a dictionary coding the way to one. */
export type Offer = (dictionary: Dictionary | undefined) => Codec | undefined

function always(codec: Codec): Offer {
  return () => codec
}

/** The same dictionary gets the same codec, and through it the same pooled encoders. */
function perDictionary(create: (dictionary: Dictionary) => Codec): Offer {
  const made = new WeakMap<Dictionary, Codec>()
  return (dictionary) => {
    if (dictionary && !made.has(dictionary)) made.set(dictionary, create(dictionary))
    return dictionary && made.get(dictionary)
  }
}

// The same options get the same codec, and through it the idle encoders of every other `compress()`.
const zstdFor = memoize((json) => zstdCodec(JSON.parse(json) as CheckedParams))
const brotliFor = memoize((json) => brotliCodec(JSON.parse(json) as CheckedParams))
const gzipFor = memoize((json) => gzipCodec(JSON.parse(json) as CheckedZlibOptions))
const deflateFor = memoize((json) => deflateCodec(JSON.parse(json) as CheckedZlibOptions))

/** Every coding's options are checked, whether or not it ends up on offer. */
function builtInOffers(options: CoreOptions): Record<BuiltInCoding, () => Offer> {
  const zstd = readParams('zstd', options.zstd)
  const br = readParams('br', options.br)
  const gzip = readZlibSettings('gzip', options.gzip)
  const deflate = readZlibSettings('deflate', options.deflate)
  return {
    zstd: () => always(checkParams(zstdFor(JSON.stringify(zstd)), zstd)),
    br: () => always(checkParams(brotliFor(JSON.stringify(br)), br)),
    gzip: () => always(gzipFor(JSON.stringify(gzip))),
    deflate: () => always(deflateFor(JSON.stringify(deflate))),
    dcz: () => perDictionary((dictionary) => dczCodec(dictionary, zstd)),
    dcb: () => perDictionary((dictionary) => dcbCodec(dictionary, br)),
    'br-dictionary': () => perDictionary((dictionary) => dcbCodec(dictionary, br, 'br-dictionary')),
  }
}

/** By coding, in the server's order of preference. */
export function offersFrom(
  options: CoreOptions,
  custom: ReadonlyMap<string, Codec>,
  hasDictionaries: boolean,
): Map<string, Offer> {
  const builtIn = builtInOffers(options)
  const named =
    options.encodings === undefined || options.encodings === 'auto'
      ? undefined
      : checkCodings('encodings', options.encodings, [...BUILT_IN_CODINGS, ...custom.keys()])
  // Dictionary codings lead, unless `encodings` places them itself.
  const leading = hasDictionaries && !named?.some(isDictionaryCoding) ? DICTIONARY_CODINGS : []
  const offers = new Map<string, Offer>()
  for (const coding of [...leading, ...(named ?? [...custom.keys(), ...STANDARD_CODINGS])] as BuiltInCoding[]) {
    if (!custom.has(coding) && !isDictionaryCoding(coding) && options[coding] === false) continue
    const given = custom.get(coding) ?? (options as WithStandIns)[STAND_INS]?.find(({ name }) => name === coding)
    if (given) {
      offers.set(coding, always(given))
      continue
    }
    if (named?.includes(coding)) requireAvailable(coding)
    if (isAvailable(coding)) offers.set(coding, builtIn[coding]())
    else if (!named) warnOfMissing(coding)
  }
  return offers
}

/** One warning for each package that would help. */
function warnOfMissing(coding: BuiltInCoding): void {
  const subject = coding === 'br-dictionary' ? 'dcb' : coding === 'dcz' && !isAvailable('zstd') ? 'zstd' : coding
  warnOnce('WIREPRESS_ENGINE_MISSING', subject, `${adviceFor(subject)} Setting "encodings" silences this.`)
}
