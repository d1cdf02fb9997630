import { MB } from '../base/bytes.js'
import { checkKeys, checkSize, type Size } from '../base/check.js'
import { type BuiltInCoding, requireAvailable } from '../codecs/capabilities.js'
import type { Codec } from '../codecs/codec.js'
import { standardDecoder } from '../codecs/decoding/decoders.js'
import type { Decode } from '../codecs/decoding/pipe.js'
import { STANDARD_CODINGS } from '../negotiation/negotiate.js'
import { checkCodecs } from './codecs.js'
import { checkCodings } from './offer.js'

export interface DecompressOptions {
  /**
   * The most bytes that a body may decode to.
   * @default '64mb'
   */
  limit?: Size | undefined
  /**
   * The codings to take.
   * @default all that this runtime decodes
   */
  encodings?: readonly string[] | undefined
  /**
   * Further codings. Each needs a `decode`.
   * @default []
   */
  codecs?: readonly Codec[] | undefined
}

export interface DecodeSettings {
  readonly limit: number
  /** By coding, in order of preference. */
  readonly decoders: ReadonlyMap<string, Decode>
}

export const DECOMPRESS_OPTION_NAMES = ['limit', 'encodings', 'codecs']

export function resolveDecodeSettings(options: DecompressOptions): DecodeSettings {
  checkKeys('', options, DECOMPRESS_OPTION_NAMES)
  const custom = checkCodecs(options.codecs, 'decode')
  const known = [...custom.keys(), ...STANDARD_CODINGS]
  const named = options.encodings === undefined ? undefined : checkCodings('encodings', options.encodings, known)
  const decoders = new Map<string, Decode>()
  for (const coding of named ?? known) {
    const codec = custom.get(coding)
    if (named && !codec) requireAvailable(coding as BuiltInCoding)
    const decode = codec ? codec.decode!.bind(codec) : standardDecoder(coding)
    if (decode) decoders.set(coding, decode)
  }
  return Object.freeze({ limit: checkSize('limit', options.limit, 64 * MB), decoders })
}
