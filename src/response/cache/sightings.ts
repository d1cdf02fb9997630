// Whether a body has been seen lately. A fingerprint can only say that it has not, and a digest says that it has.
import { scrambled } from '../../base/digest.js'
import type { Codec } from '../../codecs/codec.js'
import { numberOf } from './keys.js'

/** A short body takes two: one as it came, and one as it was sent. */
const SLOTS = 2 ** 17
const SAMPLES = 48

/** 32 bits from the length, both ends and a few bytes in between. Reading all of them would cost what a digest does. */
export function fingerprint(bytes: Buffer, key: Buffer): number {
  const { length } = bytes
  const factor = key.readInt32LE(0) | 1
  const stride = Math.floor(length / SAMPLES)
  let sum = length
  for (let at = 0; at < Math.min(SAMPLES, length); at++) {
    const sample = bytes[at]! | (bytes[length - 1 - at]! << 8) | (bytes[at * stride]! << 16)
    sum = Math.imul(sum ^ (sum >>> 15) ^ sample, factor)
  }
  return scrambled(sum)
}

/** The marks of recent bodies. A fixed table, so that unique traffic allocates nothing and evicts nothing. */
export class Sightings {
  private table: Uint32Array | undefined
  /** Stands in for the table until a second body comes, which for middleware that is made for one request is never. */
  private first: number | undefined

  /** Notes a body by 32 bits of its fingerprint or digest, and says whether it was seen lately. */
  isRepeat(bodyMark: number, codec: Codec): boolean {
    const mark = (bodyMark + numberOf(codec)) >>> 0
    if (this.first === undefined) {
      this.first = mark
      return false
    }
    if (!this.table) {
      this.table = new Uint32Array(SLOTS)
      this.table[this.first % SLOTS] = this.first
    }
    const wasThere = this.table[mark % SLOTS] === mark
    this.table[mark % SLOTS] = mark
    return wasThere
  }
}
