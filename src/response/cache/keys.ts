// What a body is filed under, and whether it has been seen lately.
import { wordOf } from '../../base/digest.js'
import type { Codec } from '../../codecs/codec.js'

const SIGHTING_SLOTS = 2 ** 16

const codecNumbers = new WeakMap<Codec, number>()
let codecCount = 0

/** A built-in codec object stands for one coding with one dictionary under one set of options. */
function numberOf(codec: Codec): number {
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

/** Fingerprints of recent bodies. A fixed table, so that unique traffic allocates nothing and evicts nothing. */
export class Sightings {
  private table: Uint32Array | undefined
  /** Stands in for the table until a second body comes, which for middleware that is made for one request is never. */
  private first: { slot: number; fingerprint: number } | undefined

  /** Notes a body, and says whether it was seen lately. */
  isRepeat(digest: string, codec: Codec): boolean {
    const slot = (wordOf(digest, 2) + numberOf(codec)) % SIGHTING_SLOTS
    const fingerprint = wordOf(digest, 3)
    if (!this.first) {
      this.first = { slot, fingerprint }
      return false
    }
    if (!this.table) {
      this.table = new Uint32Array(SIGHTING_SLOTS)
      this.table[this.first.slot] = this.first.fingerprint
    }
    const wasThere = this.table[slot] === fingerprint
    this.table[slot] = fingerprint
    return wasThere
  }
}
