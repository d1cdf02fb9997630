import zlib from 'node:zlib'
import { KB, MB } from '../base/bytes.js'
import type { CheckedParams } from './brotli.js'
import type { BuiltInCodec, Profile } from './codec.js'
import type { Engine, ZlibKind } from './engines/engine.js'
import { tryOnce } from './engines/optional.js'
import { backgroundZlibEngine, handleWorks, PROBE, zlibEngine } from './engines/zlib.js'
import { backgroundNapiEngine, napiEngine, type ZstdSetup, zstdNapi } from './engines/zstd-napi.js'
import { FramedEncoder } from './framing.js'
import { padZstd } from './padding.js'
import { type BodyClass, CLASS_LIMIT, type Levels, profilesFrom } from './profiles.js'

export interface ZstdProfile extends Profile {
  readonly params: ZstdSetup['params']
}

/** libzstd's parameter numbers. A runtime with no zstd of its own has no constants for them. */
export const ZSTD_PARAM = { level: 100, windowLog: 101, hashLog: 102, chainLog: 103, checksum: 201, workers: 400 }

/** RFC 9659: a window of at most 8 MB. */
export const MAX_WINDOW_LOG = 23

export const ZSTD: ZlibKind = {
  constructorName: 'createZstdCompress',
  decodeSync: (bytes) => zlib.zstdDecompressSync(bytes),
  flags: { continue: 0, flush: 1, finish: 2 },
  // A finished context starts its next frame by itself, but only once it is given a byte.
  reuse: 'as-it-is',
  emptyBody: Buffer.from('28b52ffd2000010000', 'hex'),
}

const LEVELS: Levels = {
  dense: { small: 6, medium: 7, large: 9, huge: 7, stream: 7 },
  balanced: 5,
  quick: { small: 1, medium: 1, large: 1, huge: 3, stream: 3 },
  lean: 3,
  fastest: 1,
  default: { small: 3, medium: 1, large: 2, huge: 3, stream: 3 },
  best: 12,
  max: 19,
}

export const hasNativeZstd: () => boolean | undefined = tryOnce(() =>
  zlib.zstdDecompressSync(zlib.zstdCompressSync(PROBE)).equals(PROBE),
)

export function zstdEngine(setup: ZstdSetup, native: boolean | undefined): Engine {
  return native ? zlibEngine(ZSTD, setup) : napiEngine(zstdNapi()!, setup)
}

export function zstdAnswersAtOnce(native: boolean | undefined): boolean {
  return !native || handleWorks(ZSTD)
}

export function backgroundZstdEngine(setup: ZstdSetup, native: boolean | undefined): Engine {
  return native ? backgroundZlibEngine(ZSTD, setup, false) : backgroundNapiEngine(setup)
}

export function zstdProfile(level: number, body: BodyClass, given: CheckedParams['params']): ZstdProfile {
  const { windowLog, hashLog, chainLog } = ZSTD_PARAM
  // A stream holds its window and tables for as long as it is open, so it gets small ones.
  const tableLog = body === 'lean' ? 12 : level <= 4 ? 15 : level <= 9 ? 16 : 18
  const usual =
    body === 'stream' || body === 'lean'
      ? { [windowLog]: body === 'lean' ? 14 : 18, [hashLog]: tableLog, [chainLog]: tableLog }
      : { [windowLog]: level <= 9 ? 21 : MAX_WINDOW_LOG }
  const params: ZstdSetup['params'] = { ...usual, ...given, [ZSTD_PARAM.level]: level }
  const window = Math.min(2 ** Number(params[ZSTD_PARAM.windowLog]), CLASS_LIMIT[body])
  const most =
    hashLog in params && chainLog in params
      ? 4 * (2 ** Number(params[hashLog]) + 2 ** Number(params[chainLog]))
      : Infinity
  const tables = Math.min(window * (level <= 4 ? 1 : 12), level <= 4 ? 2 * MB : 96 * MB, most)
  return {
    level,
    params,
    memory: 64 * KB + window + tables + 6 * Math.min(window, 128 * KB),
    inlineBytes: (level <= 3 ? 256 : level <= 6 ? 96 : level <= 10 ? 16 : level <= 12 ? 8 : 0) * KB,
    // At its slow levels, zstd-napi takes a body whole, in a worker.
    sliceBytes: level <= 12 || hasNativeZstd() ? MB : undefined,
  }
}

/** Against libzstd's own 24 and 22, these take half the memory, and cost 0.4% on a body of 8 MB. */
const MAX_CHAIN_LOG = 23
const MAX_HASH_LOG = 20
/** Below this share of the tables that it wants, the highest level no longer beats the dense ones by much. */
const MAX_HALVINGS = 4

/** `profile` with the largest tables that fit in `memory`, for a body whose size the encoder is told. */
export function zstdWithin(
  profile: ZstdProfile,
  memory: number,
  size: number,
  dictionaryLength = 0,
): ZstdProfile | undefined {
  const window = Math.min(size, 2 ** Number(profile.params[ZSTD_PARAM.windowLog]))
  const wanted = Math.min(MAX_CHAIN_LOG, Math.ceil(Math.log2(size + dictionaryLength + 64 * KB)) + 1)
  for (let chainLog = wanted; chainLog >= wanted - MAX_HALVINGS; chainLog--) {
    const hashLog = Math.min(chainLog, MAX_HASH_LOG)
    // A dictionary is copied twice, and gets tables of its own.
    const tables = 4 * (2 ** chainLog + 2 ** hashLog) * (dictionaryLength > 0 ? 2 : 1)
    const needed = 2 * MB + window + tables + 2 * dictionaryLength
    const params = { ...profile.params, [ZSTD_PARAM.chainLog]: chainLog, [ZSTD_PARAM.hashLog]: hashLog }
    if (needed <= memory) return { ...profile, params, memory: needed }
  }
  return undefined
}

export function zstdCodec({ level, params }: CheckedParams = {}): BuiltInCodec<ZstdProfile> {
  const profileFor = profilesFrom(LEVELS, level, (chosen, body) => zstdProfile(chosen, body, params))
  return {
    name: 'zstd',
    knowsEveryEffort: true,
    profile: profileFor,
    answersAtOnce: () => zstdAnswersAtOnce(hasNativeZstd()),
    densestWithin: (memory, size) => zstdWithin(profileFor('max', size), memory, size),
    createEncoder: (profile) =>
      new FramedEncoder(zstdEngine({ params: profile.params }, hasNativeZstd()), { pad: padZstd }),
    createBackgroundEncoder: (profile) =>
      new FramedEncoder(backgroundZstdEngine({ params: profile.params }, hasNativeZstd()), { pad: padZstd }),
  }
}
