// gzip and deflate: one compressor in two wrappers.
import zlib from 'node:zlib'
import { KB, MB } from '../base/bytes.js'
import type { BuiltInCodec, Profile } from './codec.js'
import type { Engine, ZlibKind } from './engines/engine.js'
import { canJoinBlocks, JOINED_MEMORY, JoinedGzip } from './engines/joined-gzip.js'
import { backgroundZlibEngine, handleWorks, zlibEngine } from './engines/zlib.js'
import { FramedEncoder, type Framing } from './framing.js'
import { padDeflate, padGzip } from './padding.js'
import { type BodyClass, type Levels, profilesFrom } from './profiles.js'

export interface CheckedZlibOptions {
  level?: number | undefined
  memLevel?: number | undefined
  windowBits?: number | undefined
  strategy?: number | undefined
}

const { Z_NO_FLUSH, Z_SYNC_FLUSH, Z_FINISH } = zlib.constants
const flags = { continue: Z_NO_FLUSH, flush: Z_SYNC_FLUSH, finish: Z_FINISH }

export const GZIP: ZlibKind = {
  constructorName: 'createGzip',
  decodeSync: zlib.gunzipSync,
  flags,
  reuse: 'after-reset',
}
const RAW: ZlibKind = { ...GZIP, constructorName: 'createDeflateRaw', decodeSync: zlib.inflateRawSync }
const DEFLATE: ZlibKind = { ...GZIP, constructorName: 'createDeflate', decodeSync: zlib.inflateSync }

const QUICK = { small: 3, medium: 3, large: 4, huge: 4, stream: 4 }
const LEVELS: Levels = {
  dense: { small: 9, medium: 8, large: 6, huge: 6, stream: 6 },
  balanced: 5,
  quick: QUICK,
  lean: 6,
  fastest: 1,
  default: QUICK,
  best: 9,
  max: 9,
}

/** Long JSON repeats itself so much that level 6 costs little more than 4 does, and saves a sixth. */
const QUICK_JSON = { ...QUICK, large: 6, huge: 6, stream: 6 }
const JSON_LEVELS: Levels = { ...LEVELS, balanced: 6, quick: QUICK_JSON, default: QUICK_JSON }

function deflateFamily(name: string, kind: ZlibKind, framing: Framing, chosen: CheckedZlibOptions): BuiltInCodec {
  const memory = 2 ** ((chosen.windowBits ?? 15) + 2) + 2 ** ((chosen.memLevel ?? 8) + 10)
  // Size changes nothing in a deflate context, so all bodies of one level share a profile, and so their encoders.
  const whole: Profile[] = Array.from({ length: 10 }, (_, level) => ({
    level,
    memory,
    inlineBytes: (level <= 4 ? 64 : level <= 6 ? 40 : 16) * KB,
    sliceBytes: MB,
  }))
  const streamed = whole.map((profile) => ({ ...profile, restingMemory: JOINED_MEMORY }))
  const lean = streamed.map((profile) => ({ ...profile, memory: JOINED_MEMORY }))
  function describe(level: number, body: BodyClass): Profile {
    const isJoined = (body === 'lean' || body === 'stream') && kind === GZIP && canJoinBlocks()
    return (!isJoined ? whole : body === 'lean' ? lean : streamed)[level]!
  }
  const usual = profilesFrom(LEVELS, chosen.level, describe)
  const forJson = profilesFrom(JSON_LEVELS, chosen.level, describe)
  function engineFor({ level, memory: held, restingMemory }: Profile): Engine {
    if (restingMemory === undefined) return zlibEngine(kind, { ...chosen, level })
    return new JoinedGzip(
      { ...chosen, level },
      held > restingMemory ? zlibEngine(RAW, { ...chosen, level }) : undefined,
    )
  }
  return {
    name,
    knowsEveryEffort: true,
    profile: (effort, size, mediaType) => (mediaType?.includes('json') ? forJson : usual)(effort, size),
    answersAtOnce: () => handleWorks(kind),
    createEncoder: (profile) => new FramedEncoder(engineFor(profile), framing),
    createBackgroundEncoder: ({ level }) =>
      new FramedEncoder(backgroundZlibEngine(kind, { ...chosen, level }, false), framing),
  }
}

export function gzipCodec(chosen: CheckedZlibOptions = {}): BuiltInCodec {
  return deflateFamily('gzip', GZIP, { pad: padGzip }, chosen)
}

export function deflateCodec(chosen: CheckedZlibOptions = {}): BuiltInCodec {
  return deflateFamily('deflate', DEFLATE, { pad: padDeflate }, chosen)
}
