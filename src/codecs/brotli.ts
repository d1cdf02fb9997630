import zlib from 'node:zlib'
import { KB, MB } from '../base/bytes.js'
import type { BuiltInCodec, Profile } from './codec.js'
import type { ZlibKind } from './engines/engine.js'
import { backgroundZlibEngine, handleWorks, zlibEngine } from './engines/zlib.js'
import { FramedEncoder, type Framing } from './framing.js'
import { padBrotli } from './padding.js'
import { type BodyClass, CLASS_LIMIT, type Levels, profilesFrom } from './profiles.js'

/** The checked options of brotli and of zstd: a level, and the library's own parameters by number. */
export interface CheckedParams {
  level?: number | undefined
  params?: Record<number, number | boolean> | undefined
}

export interface BrotliProfile extends Profile {
  readonly params: Record<number, number | boolean>
}

const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_LGWIN } = zlib.constants

export const BROTLI: ZlibKind = {
  constructorName: 'createBrotliCompress',
  decodeSync: zlib.brotliDecompressSync,
  flags: {
    continue: zlib.constants.BROTLI_OPERATION_PROCESS,
    flush: zlib.constants.BROTLI_OPERATION_FLUSH,
    finish: zlib.constants.BROTLI_OPERATION_FINISH,
  },
  // reset() builds a new context anyway, and on most Node versions silently puts it back to quality 11.
  reuse: 'never',
}

export const BROTLI_FRAMING: Framing = { alignsFirst: true, pad: padBrotli }

const QUICK = { small: 3, medium: 2, large: 2, huge: 3, stream: 3 }
const LEVELS: Levels = {
  dense: 5,
  balanced: 4,
  quick: QUICK,
  lean: 2,
  fastest: 1,
  default: QUICK,
  best: 7,
  max: 11,
}

/** The match finder's tables at each quality, in MB. */
const TABLES = [0.5, 0.5, 0.5, 0.5, 1, 2, 3, 9, 17, 33, 16, 16]

export function brotliProfile(level: number, body: BodyClass, params: CheckedParams['params']): BrotliProfile {
  // A stream holds its window for as long as it is open, so it gets a small one.
  const usual = body === 'lean' ? 14 : body === 'stream' ? 18 : body === 'huge' && level >= 10 ? 24 : 22
  const windowLog = Number(params?.[BROTLI_PARAM_LGWIN] ?? usual)
  const window = Math.min(2 ** windowLog, CLASS_LIMIT[body])
  return {
    level,
    params: { ...params, [BROTLI_PARAM_QUALITY]: level, [BROTLI_PARAM_LGWIN]: windowLog },
    memory: TABLES[level]! * MB + window * (level >= 10 ? 10 : 3),
    inlineBytes: (level <= 2 ? 128 : level <= 4 ? 64 : level <= 6 ? 16 : 0) * KB,
    sliceBytes: level >= 10 ? 64 * KB : MB,
  }
}

/** The background engine takes a whole body in one call, so it ends the header on a byte by itself. */
export function backgroundBrotliEncoder(options: object, prefix?: Buffer): FramedEncoder {
  return new FramedEncoder(backgroundZlibEngine(BROTLI, options, true), { pad: padBrotli, prefix })
}

/** On a body of 8 MB, a window of 4 MB costs 1% against the largest, and saves a third of the memory. */
const MAX_UPGRADE_WINDOW_LOG = 22
const MIN_UPGRADE_WINDOW_LOG = 18

/** `profile` with the largest window that fits in `memory`. At quality 11, each byte in the window takes about 20. */
export function brotliWithin(
  profile: BrotliProfile,
  memory: number,
  size: number,
  dictionaryLength = 0,
): BrotliProfile | undefined {
  const wanted = Math.min(MAX_UPGRADE_WINDOW_LOG, Number(profile.params[BROTLI_PARAM_LGWIN]))
  for (let windowLog = wanted; windowLog >= Math.min(wanted, MIN_UPGRADE_WINDOW_LOG); windowLog--) {
    const needed = 6 * MB + 20 * Math.min(size, 2 ** windowLog) + 6 * dictionaryLength
    const params = { ...profile.params, [BROTLI_PARAM_LGWIN]: windowLog }
    if (needed <= memory) return { ...profile, params, memory: needed }
  }
  return undefined
}

export function brotliCodec({ level, params }: CheckedParams = {}): BuiltInCodec<BrotliProfile> {
  const profileFor = profilesFrom(LEVELS, level, (chosen, body) => brotliProfile(chosen, body, params))
  return {
    name: 'br',
    knowsEveryEffort: true,
    profile: profileFor,
    answersAtOnce: () => handleWorks(BROTLI),
    densestWithin: (memory, size) => brotliWithin(profileFor('max', size), memory, size),
    createEncoder: (profile) => new FramedEncoder(zlibEngine(BROTLI, { params: profile.params }), BROTLI_FRAMING),
    createBackgroundEncoder: (profile) => backgroundBrotliEncoder({ params: profile.params }),
  }
}
