// What a body is filed under.
import type { Codec } from '../../codecs/codec.js'

const codecNumbers = new WeakMap<Codec, number>()
let codecCount = 0

/** A built-in codec object stands for one coding with one dictionary under one set of options. */
export function numberOf(codec: Codec): number {
  let number = codecNumbers.get(codec)
  if (number === undefined) {
    number = ++codecCount
    codecNumbers.set(codec, number)
  }
  return number
}

export function cacheKey(digest: string, codec: Codec): string {
  return digest + numberOf(codec)
}
