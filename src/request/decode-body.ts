// Undoes a message's content codings, within limits. A server's requests and a client's replies both come here.
import { asBuffer, KB } from '../bytes.js'
import type { Decode } from '../codecs/decoding/pipe.js'
import { messageOf, WirepressError } from '../errors.js'
import { canonicalCoding } from '../negotiation/accept-encoding.js'

export const MAX_STACKED = 2

/** The codings of a Content-Encoding header, in the order in which they are undone. */
export function codingsOf(header: string): string[] {
  return header
    .split(',')
    .map(canonicalCoding)
    .filter((coding) => coding !== '' && coding !== 'identity')
    .toReversed()
}

async function* limited(source: AsyncIterable<Uint8Array>, allowed: number, limit: number): AsyncGenerator<Buffer> {
  let length = 0
  for await (const piece of source) {
    length += piece.length
    if (length > allowed)
      throw new WirepressError(
        'WIREPRESS_BODY_TOO_LARGE',
        `The decoded body is larger than the limit of ${limit} bytes.`,
      )
    if (piece.length > 0) yield asBuffer(piece)
  }
}

/** An error of `source` comes out as it is, and any other has a code. */
export async function* decodeBody(
  source: AsyncIterable<Buffer>,
  layers: readonly Decode[],
  limit: number,
): AsyncGenerator<Buffer> {
  let sourceError: unknown
  async function* watched(): AsyncGenerator<Buffer> {
    try {
      yield* source
    } catch (error) {
      throw (sourceError = error)
    }
  }
  try {
    // Each layer's input is limited too, or endless blocks that decode to nothing would pass.
    const body = layers.reduce<AsyncIterable<Uint8Array>>(
      (input, decode) => decode(limited(input, limit * 1.01 + 64 * KB, limit)),
      watched(),
    )
    yield* limited(body, limit, limit)
    if (sourceError) throw sourceError
  } catch (cause) {
    if (sourceError || cause instanceof WirepressError) throw sourceError ?? cause
    throw new WirepressError('WIREPRESS_CORRUPT_BODY', `The body cannot be decoded: ${messageOf(cause)}.`, { cause })
  }
}
