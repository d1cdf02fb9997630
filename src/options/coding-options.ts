import zlib from 'node:zlib'
import { checkInteger, checkKeys, checkObject, invalid } from '../base/check.js'
import { messageOf } from '../base/errors.js'
import type { CheckedParams } from '../codecs/brotli.js'
import type { Codec } from '../codecs/codec.js'
import type { CheckedZlibOptions } from '../codecs/deflate.js'
import { profileOf } from '../codecs/profiles.js'
import { MAX_WINDOW_LOG, ZSTD_PARAM } from '../codecs/zstd.js'
import type { DeflateOptions, ParamsOptions } from './compress-options.js'

/** These tune Node's stream around the compressor. There is no such stream here, so they have no effect. */
const STREAM_OPTIONS = ['chunkSize', 'flush', 'finishFlush', 'maxOutputLength']

export const ZLIB_OPTION_NAMES: readonly string[] = ['level', 'memLevel', 'windowBits', 'strategy', ...STREAM_OPTIONS]
export const PARAMS_OPTION_NAMES: readonly string[] = ['level', 'params', ...STREAM_OPTIONS]

function objectOf<T extends object>(
  name: string,
  given: T | boolean | undefined,
  known: readonly string[],
): Partial<T> {
  if (given === undefined || typeof given === 'boolean') return {}
  if (typeof given !== 'object') throw invalid(name, given, 'an object of options, or false')
  checkKeys(name, given, known)
  return given
}

export function readZlibSettings(name: string, given: DeflateOptions | boolean | undefined): CheckedZlibOptions {
  const options = objectOf(name, given, ZLIB_OPTION_NAMES)
  const level = checkInteger(`${name}.level`, options.level, -1, 9)
  return {
    level: level === zlib.constants.Z_DEFAULT_COMPRESSION ? 6 : level,
    memLevel: checkInteger(`${name}.memLevel`, options.memLevel, 1, 9),
    windowBits: checkInteger(`${name}.windowBits`, options.windowBits, name === 'gzip' ? 9 : 8, 15),
    strategy: checkInteger(`${name}.strategy`, options.strategy, 0, 4),
  }
}

interface ParamRules {
  levelParam: number
  levels: [min: number, max: number]
  /** Parameters whose other values would make a stream that browsers refuse, or that cannot be framed. */
  ranges: Record<number, [min: number, max: number]>
}

const RULES: Record<'br' | 'zstd', ParamRules> = {
  br: {
    levelParam: zlib.constants.BROTLI_PARAM_QUALITY,
    levels: [0, 11],
    ranges: { [zlib.constants.BROTLI_PARAM_LGWIN]: [10, 24], [zlib.constants.BROTLI_PARAM_LARGE_WINDOW]: [0, 0] },
  },
  zstd: {
    levelParam: ZSTD_PARAM.level,
    levels: [-7, 22],
    ranges: { [ZSTD_PARAM.windowLog]: [10, MAX_WINDOW_LOG], [ZSTD_PARAM.workers]: [0, 0] },
  },
}

export function readParams(name: 'br' | 'zstd', given: ParamsOptions | boolean | undefined): CheckedParams {
  const { level, params = {} } = objectOf(name, given, PARAMS_OPTION_NAMES)
  const { levelParam, levels, ranges } = RULES[name]
  checkObject(`${name}.params`, params)
  for (const [key, value] of Object.entries(params)) {
    if (!/^\d+$/.test(key)) throw invalid(`${name}.params`, params, 'keyed by the constants of node:zlib')
    const range = Number(key) === levelParam ? levels : (ranges[Number(key)] ?? [0, 2 ** 31])
    checkInteger(`${name}.params[${key}]`, typeof value === 'boolean' ? Number(value) : value, ...range)
  }
  const paramsLevel = params[levelParam] === undefined ? undefined : Number(params[levelParam])
  return { level: checkInteger(`${name}.level`, level, ...levels) ?? paramsLevel, params: { ...params } }
}

/** Only the library knows which parameters it takes, so it is asked now and not on the first request. */
export function checkParams(codec: Codec, { params = {} }: CheckedParams): Codec {
  if (Object.keys(params).length === 0) return codec
  try {
    codec.createEncoder(profileOf(codec, 'default', 1)!).close?.()
  } catch (error) {
    throw invalid(`${codec.name}.params`, params, `parameters that ${codec.name} accepts (${messageOf(error)})`)
  }
  return codec
}
