import zlib from 'node:zlib'
import {
  backgroundBrotliEncoder,
  BROTLI,
  BROTLI_FRAMING,
  type BrotliProfile,
  brotliProfile,
  brotliWithin,
  type CheckedParams,
} from './brotli.js'
import type { BuiltInCodec } from './codec.js'
import { dictionaryProbe } from './dcz.js'
import { type Dictionary, prefixOf } from './dictionary.js'
import { WASM_WINDOW_BYTES, wasmEncoder } from './engines/brotli-wasm.js'
import { tryOnce } from './engines/optional.js'
import { zlibEngine } from './engines/zlib.js'
import { FramedEncoder } from './framing.js'
import { type Levels, profilesFrom } from './profiles.js'

/** Below this quality, brotli makes no use of a dictionary. */
const MIN_LEVEL = 5

const LEVELS: Levels = {
  dense: 6,
  balanced: 5,
  quick: 5,
  lean: 5,
  fastest: 5,
  default: 5,
  best: 7,
  max: 11,
}

export const hasNativeDcb: () => boolean | undefined = tryOnce(() => {
  const dictionary = dictionaryProbe()
  const options: object = { dictionary }
  return zlib.brotliCompressSync(dictionary, options).length < dictionary.length / 4
})

/** `br-dictionary` is dcb without its prefix. */
export function dcbCodec(
  { bytes: dictionary, hash }: Dictionary,
  { level, params }: CheckedParams = {},
  name: 'dcb' | 'br-dictionary' = 'dcb',
): BuiltInCodec<BrotliProfile> {
  const prefix = prefixOf(name, hash)
  const profile = profilesFrom(LEVELS, level === undefined ? level : Math.max(level, MIN_LEVEL), (chosen, body) => {
    const plain = brotliProfile(chosen, body === 'lean' ? 'stream' : body, params)
    return {
      ...plain,
      memory: plain.memory + 6 * dictionary.length,
      inlineBytes: 0,
      sliceBytes: hasNativeDcb() ? plain.sliceBytes : undefined,
    }
  })
  if (hasNativeDcb()) {
    const framing = { ...BROTLI_FRAMING, prefix }
    return {
      name,
      knowsEveryEffort: true,
      profile,
      densestWithin: (memory, size) => brotliWithin(profile('max', size), memory, size, dictionary.length),
      createEncoder: (chosen) => new FramedEncoder(zlibEngine(BROTLI, { params: chosen.params, dictionary }), framing),
      createBackgroundEncoder: (chosen) => backgroundBrotliEncoder({ params: chosen.params, dictionary }, prefix),
    }
  }
  return {
    name,
    knowsEveryEffort: true,
    profile: (effort, size) =>
      size && size + dictionary.length <= WASM_WINDOW_BYTES ? profile(effort, size) : undefined,
    createEncoder: (chosen) => wasmEncoder(dictionary, chosen.level, prefix, false),
    createBackgroundEncoder: (chosen) => wasmEncoder(dictionary, chosen.level, prefix, true),
  }
}
