// Whether a body has been seen lately. A wrong yes only costs a hash and an entry: the digest decides what is sent.
import { scrambled } from '../../base/digest.js'
import type { Codec } from '../../codecs/codec.js'
import { numberOf } from './keys.js'

const SLOTS = 2 ** 16

/** 32 bits from all of the body, for a fraction of the time that its digest takes. */
export function checksum(bytes: Buffer, key: Buffer): number {
  const { buffer, byteOffset, length } = bytes
  // Whole words are read from an address that is a multiple of 4, and the few bytes around them one by one.
  const start = -byteOffset & 3
  const count = length < start + 16 ? 0 : ((length - start) >> 4) * 4
  const words = new Int32Array(buffer, count > 0 ? byteOffset + start : 0, count)
  const factor = key.readInt32LE(0) | 1
  // Four sums, since a processor works on them side by side.
  let a = length
  let b = 0
  let c = 0
  let d = 0
  for (let at = 0; at < count; at += 4) {
    a = (Math.imul(a, factor) + words[at]!) | 0
    b = (Math.imul(b, factor) + words[at + 1]!) | 0
    c = (Math.imul(c, factor) + words[at + 2]!) | 0
    d = (Math.imul(d, factor) + words[at + 3]!) | 0
  }
  for (let at = 0; at < Math.min(start, length); at++) a = (Math.imul(a, factor) + bytes[at]!) | 0
  for (let at = start + count * 4; at < length; at++) a = (Math.imul(a, factor) + bytes[at]!) | 0
  return scrambled(a ^ scrambled(b ^ scrambled(c ^ scrambled(d))))
}

/** The marks of recent bodies. A fixed table, so that unique traffic allocates nothing and evicts nothing. */
export class Sightings {
  private table: Uint32Array | undefined
  /** Stands in for the table until a second body comes, which for middleware that is made for one request is never. */
  private first: number | undefined

  /** Notes a body by 32 bits of its checksum or digest, and says whether it was seen lately. */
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
