import { hash } from 'node:crypto'
import zlib from 'node:zlib'
import { KB } from '../base/bytes.js'
import type { CheckedParams } from './brotli.js'
import type { BuiltInCodec } from './codec.js'
import { type Dictionary, prefixOf } from './dictionary.js'
import { tryOnce } from './engines/optional.js'
import { FramedEncoder } from './framing.js'
import { padZstd } from './padding.js'
import { type BodyClass, type Levels, profilesFrom } from './profiles.js'
import {
  backgroundZstdEngine,
  hasNativeZstd,
  MAX_WINDOW_LOG,
  ZSTD_PARAM,
  zstdAnswersAtOnce,
  zstdEngine,
  type ZstdProfile,
  zstdProfile,
  zstdWithin,
} from './zstd.js'

const LEVELS: Levels = {
  dense: { small: 9, medium: 9, large: 9, huge: 7, stream: 7 },
  balanced: 5,
  quick: 3,
  lean: 3,
  fastest: 1,
  default: 3,
  best: 12,
  max: 19,
}

/** Bytes that compress only against themselves. A runtime that ignores the dictionary cannot shrink them. */
export function dictionaryProbe(): Buffer {
  return Buffer.concat(Array.from({ length: 32 }, (_, at) => hash('sha256', String(at), 'buffer')))
}

export const hasNativeDcz: () => boolean | undefined = tryOnce(() => {
  const dictionary = dictionaryProbe()
  return hasNativeZstd() && zlib.zstdCompressSync(dictionary, { dictionary }).length < dictionary.length / 4
})

/** libzstd reads a dictionary that starts with this as a trained one, where dcz always means raw content. */
export function looksTrained(bytes: Buffer): boolean {
  return bytes.length >= 4 && bytes.readUInt32LE(0) === 0xec30a437
}

/** RFC 9842, 5: the largest window that a client must accept with this dictionary. */
export function dczWindowLimit(dictionaryLength: number): number {
  return Math.max(2 ** MAX_WINDOW_LOG, 1.25 * dictionaryLength)
}

function dczProfile(level: number, body: BodyClass, params: CheckedParams['params'], length: number): ZstdProfile {
  const isStream = body === 'stream' || body === 'lean'
  const log = Math.ceil(Math.log2(length))
  // The dictionary is in reach only while the output is within the window, and only the part that the tables hold.
  const windowLog = Math.min(Math.max(isStream ? 18 : 21, log + 1), Math.floor(Math.log2(dczWindowLimit(length))))
  const hashLog = length > 512 * KB ? Math.min(log - 1, 23) : isStream && length > 64 * KB ? log : undefined
  const tables = hashLog && level <= 9 ? { [ZSTD_PARAM.hashLog]: hashLog } : {}
  const plain = zstdProfile(level, body === 'lean' ? 'stream' : body, {
    [ZSTD_PARAM.windowLog]: windowLog,
    ...tables,
    ...params,
  })
  return {
    ...plain,
    memory: plain.memory + length * (level <= 9 ? 5 : 16),
    // A context digests its dictionary during its first write.
    inlineBytes: length > 2 * plain.inlineBytes ? 0 : plain.inlineBytes,
  }
}

export function dczCodec(
  { bytes, hash: sha256 }: Dictionary,
  { level, params }: CheckedParams = {},
): BuiltInCodec<ZstdProfile> {
  // Matches count back from the dictionary's end, so leaving out its first byte changes none of them.
  const dictionary = looksTrained(bytes) ? bytes.subarray(1) : bytes
  const framing = { prefix: prefixOf('dcz', sha256), pad: padZstd }
  const profileFor = profilesFrom(LEVELS, level, (chosen, body) => dczProfile(chosen, body, params, bytes.length))
  return {
    name: 'dcz',
    knowsEveryEffort: true,
    profile: profileFor,
    answersAtOnce: () => zstdAnswersAtOnce(hasNativeDcz()),
    densestWithin: (memory, size) => zstdWithin(profileFor('max', size), memory, size, bytes.length),
    createEncoder: (profile) =>
      new FramedEncoder(zstdEngine({ params: profile.params, dictionary }, hasNativeDcz()), framing),
    createBackgroundEncoder: (profile) =>
      new FramedEncoder(backgroundZstdEngine({ params: profile.params, dictionary }, hasNativeDcz()), framing),
  }
}
