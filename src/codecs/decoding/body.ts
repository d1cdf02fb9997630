// Undoes a message's content codings, within limits. A server's requests and a client's replies both come here.
import { asBuffer, KB } from '../../base/bytes.js'
import { messageOf, WirepressError } from '../../base/errors.js'
import { type Decode, prepend, takePrefix } from './pipe.js'

/**
 * What lies between two stacked codings is compressed already, so the outer one cannot have shrunk it much. Without
 * this bound, a kilobyte could unfold into megabytes of frames or blocks that cost time and decode to nothing.
 */
const INNER_SLACK_BYTES = 256 * KB
const MAX_INNER_RATIO = 64

function tooLarge(message: string): WirepressError {
  return new WirepressError('WIREPRESS_BODY_TOO_LARGE', message)
}

async function* measured(source: AsyncIterable<Uint8Array>, check: (length: number) => void): AsyncGenerator<Buffer> {
  let length = 0
  for await (const piece of source) {
    check((length += piece.length))
    if (piece.length > 0) yield asBuffer(piece)
  }
}

/** No bytes at all are an empty body. An error of `source` comes out as it is, and any other has a code. */
export async function* decodeBody(
  source: AsyncIterable<Buffer>,
  layers: readonly Decode[],
  limit: number,
): AsyncGenerator<Buffer> {
  let sourceError: unknown
  let received = 0
  async function* watched(): AsyncGenerator<Buffer> {
    try {
      yield* measured(source, (length) => {
        received = length
      })
    } catch (error) {
      sourceError = error
      throw error
    }
  }
  const within = (allowed: number) => (length: number) => {
    if (length > allowed) throw tooLarge(`The decoded body is larger than the limit of ${limit} bytes.`)
  }
  function checkInput(length: number): void {
    within(limit * 1.01 + 64 * KB)(length)
    if (length > INNER_SLACK_BYTES + MAX_INNER_RATIO * received)
      throw tooLarge(`The body's inner coding is more than ${MAX_INNER_RATIO} times the size of its outer one.`)
  }
  try {
    const { prefix, rest } = await takePrefix(watched(), 1)
    if (prefix.length === 0) return
    const body = layers.reduce<AsyncIterable<Uint8Array>>(
      (input, decode) => decode(measured(input, checkInput)),
      prepend(prefix, rest),
    )
    yield* measured(body, within(limit))
    if (sourceError) throw sourceError
  } catch (cause) {
    if (sourceError || cause instanceof WirepressError) throw sourceError ?? cause
    throw new WirepressError('WIREPRESS_CORRUPT_BODY', `The body cannot be decoded: ${messageOf(cause)}.`, { cause })
  }
}
