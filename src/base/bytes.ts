import { nextTurn } from './timers.js'

export const KB = 1024
export const MB = 1024 * KB
export const EMPTY: Buffer = Buffer.alloc(0)

/** The same memory as a Buffer, with no copy. */
export function asBuffer(view: ArrayBufferView): Buffer {
  return Buffer.isBuffer(view) ? view : Buffer.from(view.buffer, view.byteOffset, view.byteLength)
}

export function toBuffer(chunk: string | ArrayBufferView, encoding?: BufferEncoding): Buffer {
  return typeof chunk === 'string' ? Buffer.from(chunk, encoding) : asBuffer(chunk)
}

/** Views of at most `size` bytes. An empty buffer gives one empty slice. */
export function* slices(bytes: Buffer, size: number): Generator<{ slice: Buffer; isLast: boolean }> {
  let start = 0
  do {
    yield { slice: bytes.subarray(start, start + size), isLast: start + size >= bytes.length }
    start += size
  } while (start < bytes.length)
}

/** A copy of a large buffer, with the event loop let in between. */
export async function copyInTurns(bytes: Buffer): Promise<Buffer> {
  const copy = Buffer.allocUnsafeSlow(bytes.length)
  for (let at = 0; at < bytes.length; at += bytes.copy(copy, at, at, at + MB)) await nextTurn()
  return copy
}

/** The parts as one buffer. That needs no copy if they lie one after another in the same memory. */
export function joined(parts: readonly Buffer[]): Buffer {
  const filled = parts.filter(({ length }) => length > 0)
  const [first] = filled
  if (!first) return EMPTY
  let end = first.byteOffset
  for (const { buffer, byteOffset, length } of filled) {
    if (buffer !== first.buffer || byteOffset !== end) return Buffer.concat(filled)
    end += length
  }
  return Buffer.from(first.buffer, first.byteOffset, end - first.byteOffset)
}
