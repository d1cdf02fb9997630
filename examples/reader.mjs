/** Reads exact lengths from chunks of any size, for the example codecs. @param {AsyncIterable<Buffer>} source */
export function reader(source) {
  const chunks = source[Symbol.asyncIterator]()
  /** @type {Buffer} */
  let held = Buffer.alloc(0)

  /** @param {number} length */
  async function has(length) {
    const parts = [held]
    for (let total = held.length; total < length;) {
      const next = await chunks.next()
      if (next.done) break
      parts.push(next.value)
      total += next.value.length
    }
    if (parts.length > 1) held = Buffer.concat(parts)
    return held.length >= length
  }

  return {
    hasMore: () => has(1),
    /** @param {number} length */
    async take(length) {
      if (!(await has(length))) throw new Error('it ends too early')
      const taken = held.subarray(0, length)
      held = held.subarray(length)
      return taken
    },
  }
}
