// Turns `encodings` and the options of each coding into the codecs on offer.
import { brotliCodec } from '../codecs/brotli.js'
import { adviceFor, isAvailable, requireAvailable } from '../codecs/capabilities.js'
import type { Codec } from '../codecs/codec.js'
import { deflateCodec, gzipCodec } from '../codecs/deflate.js'
import { zstdCodec } from '../codecs/zstd.js'
import { warnOnce } from '../errors.js'
import { canonicalCoding } from '../negotiation/accept-encoding.js'
import { STANDARD_CODINGS, type StandardCoding } from '../negotiation/negotiate.js'
import { checkStrings, invalid } from './check.js'
import type { CoreOptions } from './compress-options.js'
import { checkParams, deflateTuning, paramsTuning } from './tuning.js'

/** Checks a list of coding names against those that exist, and returns it without repeats or `identity`. */
export function checkCodings(name: string, given: readonly string[], known: readonly string[]): string[] {
  const codings = checkStrings(name, given).map(canonicalCoding)
  if (codings.length === 0 || codings.some((coding) => coding !== 'identity' && !known.includes(coding))) {
    throw invalid(name, given, `a list of one or more of: ${known.join(', ')}`)
  }
  return [...new Set(codings)].filter((coding) => coding !== 'identity')
}

/** Every coding's options are checked, whether or not it ends up on offer. */
function standardCodecs(options: CoreOptions): Record<StandardCoding, () => Codec> {
  const zstd = paramsTuning('zstd', options.zstd)
  const br = paramsTuning('br', options.br)
  const gzip = deflateTuning('gzip', options.gzip)
  const deflate = deflateTuning('deflate', options.deflate)
  return {
    zstd: () => checkParams(zstdCodec(zstd), zstd),
    br: () => checkParams(brotliCodec(br), br),
    gzip: () => gzipCodec(gzip),
    deflate: () => deflateCodec(deflate),
  }
}

/** In the server's order of preference. */
export function offeredCodecs(options: CoreOptions): Codec[] {
  const standard = standardCodecs(options)
  const named =
    options.encodings === undefined ? undefined : checkCodings('encodings', options.encodings, STANDARD_CODINGS)
  const codecs: Codec[] = []
  for (const coding of (named ?? STANDARD_CODINGS) as StandardCoding[]) {
    if (options[coding] === false) continue
    if (named) requireAvailable(coding)
    if (isAvailable(coding)) codecs.push(standard[coding]())
    else warnOnce('WIREPRESS_ENGINE_MISSING', coding, `${adviceFor(coding)} Setting "encodings" silences this.`)
  }
  return codecs
}
