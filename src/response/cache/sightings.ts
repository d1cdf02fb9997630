// Whether a body has been seen lately. A wrong yes only costs a hash and an entry: the digest decides what is sent.
import { scrambled } from '../../base/digest.js'
import type { Codec } from '../../codecs/codec.js'
import { numberOf } from './keys.js'

const SLOTS = 2 ** 16

/** A product carries a difference only towards the high bits, and the rotation brings it round again. */
function mixed(sum: number, word: number, factor: number): number {
  return Math.imul(((sum << 15) | (sum >>> 17)) ^ word, factor)
}

/** 32 bits from all of the body, for a fraction of the time that its digest takes. */
export function checksum(bytes: Buffer, key: Buffer): number {
  const { length } = bytes
  const view = new DataView(bytes.buffer, bytes.byteOffset, length)
  const factor = key.readInt32LE(0) | 1
  // Four sums, since a processor works on them side by side.
  let a = length
  let b = 0
  let c = 0
  let d = 0
  let at = 0
  for (; at + 16 <= length; at += 16) {
    a = mixed(a, view.getInt32(at, true), factor)
    b = mixed(b, view.getInt32(at + 4, true), factor)
    c = mixed(c, view.getInt32(at + 8, true), factor)
    d = mixed(d, view.getInt32(at + 12, true), factor)
  }
  for (; at < length; at++) a = mixed(a, view.getUint8(at), factor)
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
