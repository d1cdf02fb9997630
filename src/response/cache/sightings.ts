// Whether a body has been seen lately. A wrong yes only costs a hash and an entry: the digest decides what is sent.
import { scrambled } from '../../base/digest.js'
import type { Codec } from '../../codecs/codec.js'
import { numberOf } from './keys.js'

const SLOTS = 2 ** 16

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
    a = (Math.imul(a, factor) + view.getInt32(at, true)) | 0
    b = (Math.imul(b, factor) + view.getInt32(at + 4, true)) | 0
    c = (Math.imul(c, factor) + view.getInt32(at + 8, true)) | 0
    d = (Math.imul(d, factor) + view.getInt32(at + 12, true)) | 0
  }
  for (; at < length; at++) a = (Math.imul(a, factor) + view.getUint8(at)) | 0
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
