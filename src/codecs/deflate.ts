// gzip and deflate: one compressor in two wrappers.
import zlib from 'node:zlib'
import { KB } from '../base/bytes.js'
import type { Codec } from './codec.js'
import type { ZlibKind } from './engines/engine.js'
import { zlibEngine } from './engines/zlib.js'
import { FramedEncoder, type Framing } from './framing.js'
import { padDeflate, padGzip } from './padding.js'
import { type Levels, profilesFrom } from './profiles.js'

export interface DeflateTuning {
  level?: number | undefined
  memLevel?: number | undefined
  windowBits?: number | undefined
  strategy?: number | undefined
}

const { Z_NO_FLUSH, Z_SYNC_FLUSH, Z_FINISH } = zlib.constants
const flags = { continue: Z_NO_FLUSH, flush: Z_SYNC_FLUSH, finish: Z_FINISH }

export const GZIP: ZlibKind = { create: zlib.createGzip, decodeSync: zlib.gunzipSync, flags, reuse: 'after-reset' }
const DEFLATE: ZlibKind = { ...GZIP, create: zlib.createDeflate, decodeSync: zlib.inflateSync }

const LEVELS: Levels = { fastest: 1, default: { small: 3, medium: 3, large: 4, huge: 4, stream: 4 }, best: 9, max: 9 }

/** Long JSON repeats itself so much that level 6 costs little more than 4 does, and saves a sixth. */
const JSON_LEVELS: Levels = { ...LEVELS, default: { ...LEVELS.default, large: 6, huge: 6, stream: 6 } }

function deflateFamily(name: string, kind: ZlibKind, framing: Framing, tuning: DeflateTuning): Codec {
  const memory = 2 ** ((tuning.windowBits ?? 15) + 2) + 2 ** ((tuning.memLevel ?? 8) + 10)
  // Size changes nothing in a deflate context, so all bodies of one level share a profile, and so their encoders.
  const byLevel = Array.from({ length: 10 }, (_, level) => ({
    level,
    memory,
    inlineBytes: (level <= 4 ? 64 : level <= 6 ? 40 : 16) * KB,
  }))
  const usual = profilesFrom(LEVELS, tuning.level, (level) => byLevel[level]!)
  const forJson = profilesFrom(JSON_LEVELS, tuning.level, (level) => byLevel[level]!)
  return {
    name,
    profile: (effort, size, mediaType) => (mediaType?.includes('json') ? forJson : usual)(effort, size),
    createEncoder: ({ level }) => new FramedEncoder(zlibEngine(kind, { ...tuning, level }), framing),
  }
}

export function gzipCodec(tuning: DeflateTuning = {}): Codec {
  return deflateFamily('gzip', GZIP, { pad: padGzip }, tuning)
}

export function deflateCodec(tuning: DeflateTuning = {}): Codec {
  return deflateFamily('deflate', DEFLATE, { pad: padDeflate }, tuning)
}
