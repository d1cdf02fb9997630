import { pipeline, type Transform } from 'node:stream'
import { KB } from '../../base/bytes.js'

/** The size of decoded pieces: small enough for a limit to act early, large enough to keep the thread pool's cost low. */
export const PIECE_BYTES = 64 * KB

export type Decode = (source: AsyncIterable<Buffer>) => AsyncIterable<Uint8Array>

/** Runs bytes through one of Node's decoding streams, with backpressure. */
export async function* through(
  source: AsyncIterable<Buffer>,
  stream: Transform & { bytesWritten?: number },
): AsyncGenerator<Buffer> {
  let fed = 0
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of source) {
      fed += chunk.length
      yield chunk
    }
  }
  pipeline(counted(), stream, () => {}) // A failure on either side comes out of the iteration below.
  yield* stream
  // zlib stops without a word at bytes that follow the end of a stream.
  if ((stream.bytesWritten ?? fed) < fed) throw new Error('there are bytes after the end of the compressed data')
}

/** Splits off the first `length` bytes, or as many as there are. */
export async function takePrefix(
  source: AsyncIterable<Buffer>,
  length: number,
): Promise<{ prefix: Buffer; rest: AsyncIterable<Buffer> }> {
  const iterator = source[Symbol.asyncIterator]()
  let read = Buffer.alloc(0)
  while (read.length < length) {
    const next = await iterator.next()
    if (next.done) break
    read = Buffer.concat([read, next.value])
  }
  return {
    prefix: read.subarray(0, length),
    rest: prepend(read.subarray(length), { [Symbol.asyncIterator]: () => iterator }),
  }
}

export async function* prepend(first: Buffer, rest: AsyncIterable<Buffer> | Buffer[] = []): AsyncGenerator<Buffer> {
  if (first.length > 0) yield first
  yield* rest
}
