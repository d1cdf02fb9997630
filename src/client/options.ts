import { MB } from '../base/bytes.js'
import { checkBudget, checkChoice, checkKeys, checkSize, type Size } from '../base/check.js'
import { isAvailable } from '../codecs/capabilities.js'
import type { Codec } from '../codecs/codec.js'
import { hasNativeDcb } from '../codecs/dcb.js'
import type { DictionaryCoding } from '../codecs/dictionary.js'
import { STANDARD_CODINGS } from '../negotiation/negotiate.js'
import { checkCodecs } from '../options/codecs.js'
import {
  DECOMPRESS_OPTION_NAMES,
  type DecodeSettings,
  type DecompressOptions,
  resolveDecodeSettings,
} from '../options/decompress-options.js'
import { offersFrom } from '../options/offer.js'

export interface EncodingOptions extends DecompressOptions {
  /**
   * Memory for shared dictionaries. `false` turns them off.
   * @default { maxBytes: '64mb' }
   */
  dictionaries?: { maxBytes?: Size | undefined } | boolean | undefined
  /**
   * The coding for request bodies. The server must take it: HTTP has no way to ask first.
   * @default undefined
   */
  requestEncoding?: string | undefined
  /**
   * The smallest request body worth encoding.
   * @default 1024
   */
  threshold?: Size | undefined
}

export interface ClientSettings extends DecodeSettings {
  readonly dictionaryBytes: number
  readonly dictionaryCodings: readonly DictionaryCoding[]
  readonly requestCodec: Codec | undefined
  readonly threshold: number
}

function readRequestCodec({ requestEncoding, codecs }: EncodingOptions): Codec | undefined {
  if (requestEncoding === undefined) return undefined
  const custom = checkCodecs(codecs, 'createEncoder')
  const coding = checkChoice('requestEncoding', requestEncoding, [...STANDARD_CODINGS, ...custom.keys()], '')
  return offersFrom({ encodings: [coding] }, custom, false).get(coding)!(undefined)
}

export function resolveClientSettings(options: EncodingOptions): ClientSettings {
  checkKeys('', options, [...DECOMPRESS_OPTION_NAMES, 'dictionaries', 'requestEncoding', 'threshold'])
  const { limit, encodings, codecs } = options
  const dictionaryBytes = checkBudget('dictionaries', options.dictionaries, 64 * MB)
  return Object.freeze({
    ...resolveDecodeSettings({ limit, encodings, codecs }),
    dictionaryBytes,
    dictionaryCodings: (['dcb', 'dcz'] as const).filter(
      (coding) => dictionaryBytes >= 1 && (coding === 'dcb' ? hasNativeDcb() : isAvailable(coding)),
    ),
    requestCodec: readRequestCodec(options),
    threshold: checkSize('threshold', options.threshold, 1024),
  })
}
