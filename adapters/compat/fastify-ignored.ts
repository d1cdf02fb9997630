// The options and values that `@fastify/compress` ignores.
import { types } from 'node:util'
import { BUILT_IN_CODINGS, type BuiltInCoding, isAvailable } from '../../src/codecs/capabilities.js'
import type { Codec } from '../../src/codecs/codec.js'
import { canonicalCoding } from '../../src/negotiation/accept-encoding.js'
import { STANDARD_CODINGS } from '../../src/negotiation/negotiate.js'
import { ZLIB_OPTION_NAMES } from '../../src/options/coding-options.js'
import {
  codingOptions,
  ifBoolean,
  ifTruthy,
  isObject,
  keepIf,
  type Reader,
  readNamedLevel,
  readParamsOptions,
  readThreshold,
  rulesWith,
  usableAmong,
  withoutIgnored,
} from './ignored-options.js'

function codingsWith(codecs: readonly Codec[] | undefined, canUse: (coding: string) => boolean): Reader {
  const own = Array.isArray(codecs) ? codecs.map((codec: Codec) => codec?.name) : []
  return usableAmong((coding) => coding === 'identity' || own.includes(coding) || canUse(canonicalCoding(coding)))
}

/** A dictionary coding is ours alone, so asking for one that is missing stays an error. */
function canEncode(coding: string): boolean {
  if (STANDARD_CODINGS.includes(coding as never)) return isAvailable(coding as BuiltInCoding)
  return BUILT_IN_CODINGS.includes(coding as BuiltInCoding)
}

function responseReaders(codecs: readonly Codec[] | undefined): Record<string, Reader> {
  const readEncodings = codingsWith(codecs, canEncode)
  return {
    level: readNamedLevel,
    threshold: readThreshold,
    syncThreshold: readThreshold,
    encodings: (value, name) => (value === 'auto' ? value : readEncodings(value, name)),
    customTypes: keepIf((value) => typeof value === 'function' || types.isRegExp(value)),
    brotliOptions: readParamsOptions,
    zlibOptions: codingOptions([...ZLIB_OPTION_NAMES, 'params']),
    zlib: keepIf(isObject),
    inflateIfDeflated: ifBoolean,
    removeContentLengthHeader: ifBoolean,
    onUnsupportedEncoding: ifTruthy,
  }
}

function requestReaders(codecs: readonly Codec[] | undefined): Record<string, Reader> {
  return {
    zlib: keepIf(isObject),
    requestEncodings: codingsWith(codecs, (coding) => STANDARD_CODINGS.includes(coding as never)),
    forceRequestEncoding: ifTruthy,
    onUnsupportedRequestEncoding: ifTruthy,
    onInvalidRequestPayload: ifTruthy,
  }
}

interface WithCodecs {
  codecs?: readonly Codec[] | undefined
}

export function usedPluginOptions<T extends WithCodecs>(given: T): T {
  const readers = {
    ...responseReaders(given.codecs),
    ...requestReaders(given.codecs),
    global: ifBoolean,
    globalCompression: ifBoolean,
    globalDecompression: ifBoolean,
  }
  return withoutIgnored(given, rulesWith(readers, ['decompress']))
}

/** `codecs` are the plugin's. */
export function usedResponseOptions<T extends WithCodecs>(given: T, codecs: WithCodecs['codecs']): T {
  return withoutIgnored(given, rulesWith(responseReaders(given.codecs ?? codecs)), 'compress')
}

export function usedRequestOptions<T extends WithCodecs>(given: T, codecs: WithCodecs['codecs']): T {
  const rules = { readers: requestReaders(given.codecs ?? codecs), own: ['limit', 'encodings', 'codecs'] }
  return withoutIgnored(given, rules, 'decompress')
}
