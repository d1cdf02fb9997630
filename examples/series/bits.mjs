// Whole numbers of 0 to 32 bits, packed with the highest bit first.

/** How many bits `value` needs. @param {number} value */
export const widthOf = (value) => 32 - Math.clz32(value)

export class BitWriter {
  /** @type {number[]} */
  #bytes = []
  #pending = 0
  #count = 0

  /** @param {number} value @param {number} width */
  put(value, width) {
    for (let left = width; left > 0;) {
      const step = Math.min(left, 16)
      left -= step
      this.#pending = (this.#pending << step) | ((value >>> left) & ((1 << step) - 1))
      for (this.#count += step; this.#count >= 8; this.#count -= 8)
        this.#bytes.push((this.#pending >>> (this.#count - 8)) & 255)
    }
  }

  /** The last byte is filled with zeros. */
  finish() {
    this.put(0, (8 - this.#count) % 8)
    return Buffer.from(this.#bytes)
  }
}

export class BitReader {
  #bytes
  #at = 0

  /** @param {Buffer} bytes */
  constructor(bytes) {
    this.#bytes = bytes
  }

  /** Throws past the end. @param {number} width */
  get(width) {
    let value = 0
    for (let left = width; left > 0;) {
      const unread = 8 - (this.#at & 7)
      const step = Math.min(left, unread)
      value = value * 2 ** step + ((this.#bytes.readUInt8(this.#at >> 3) >> (unread - step)) & ((1 << step) - 1))
      this.#at += step
      left -= step
    }
    return value
  }
}
