export interface Paths {
  encoder: string
  decoder: string
}

export interface BrotliJob extends Paths {
  body: Uint8Array
  dictionary: Uint8Array
  quality: number
  align: boolean
}

type Options = { quality?: number; customDictionary: Uint8Array }

/** Gives the stream's header and the rest, or nothing if the result would not be valid. */
export async function encodeWithBrotliWasm(job: BrotliJob): Promise<Uint8Array[] | undefined> {
  const { encoder, decoder, body, dictionary, quality, align } = job
  const { compress } = require(encoder) as { compress(body: Uint8Array, options: Options): Promise<Uint8Array> }
  const { decompress } = require(decoder) as { decompress(bytes: Uint8Array, options: Options): Uint8Array }
  // The engine treats the dictionary as earlier output, so a copy could run across its end, which dcb forbids.
  // Ending it in two zeros, for a body that has none, prevents that and gives the decoder's literal context.
  const stream = await compress(body, { quality, customDictionary: dictionary.slice().fill(0, -2) })
  let candidates = [[new Uint8Array(0), stream]]
  if (align) {
    // RFC 7932, 9.1: the header is 1, 4 or 7 bits. An empty metadata block ends it on a byte, and the rest moves up.
    const first = stream[0]!
    const bits = (first & 1) === 0 ? 1 : (first & 0b1110) === 0 ? 7 : 4
    const padded = (first & ((1 << bits) - 1)) | (0b110 << bits)
    const header = Uint8Array.of(padded & 255, padded >> 8).slice(0, Math.ceil((bits + 6) / 8))
    const moved = stream.map((byte, at) => (byte >> bits) | ((stream[at + 1] ?? 0) << (8 - bits)))
    candidates = [...(moved.at(-1) === 0 ? [[header, moved.slice(0, -1)]] : []), [header, moved]]
  }
  // Every result is proved with the reference decoder, which reads a dictionary the way a browser does.
  return candidates.find((pieces) => {
    try {
      return Buffer.from(decompress(Buffer.concat(pieces), { customDictionary: dictionary })).equals(body)
    } catch {
      return false
    }
  })
}
