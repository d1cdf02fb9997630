// dcb where node:zlib ignores a brotli dictionary, through the optional peer `brotli-compress`. Whole bodies only.
import { asBuffer, MB } from '../../base/bytes.js'
import type { Encoder } from '../codec.js'
import { padBrotli } from '../padding.js'
import { peerRequire, tryOnce } from './optional.js'
import { exactCopy, runInWorker, type Task } from './worker.js'

/** The engine's window. Dictionary and body must fit in it together. */
export const WASM_WINDOW_BYTES = 4 * MB - 16

interface Paths {
  encoder: string
  decoder: string
}

interface Job extends Paths {
  body: Uint8Array
  dictionary: Uint8Array
  quality: number
  align: boolean
}

type Options = { quality?: number; customDictionary: Uint8Array }

export const brotliWasm: () => Paths | undefined = tryOnce(() => {
  if (!('WebAssembly' in globalThis)) return undefined
  const { resolve } = peerRequire()
  return { encoder: resolve('brotli-compress'), decoder: resolve('brotli-compress/js') }
})

/** Gives the stream's header and the rest, or nothing if the result would not be valid. */
const encodeTask: Task<Job, Uint8Array[] | undefined> = async (
  load,
  { encoder, decoder, body, dictionary, quality, align },
) => {
  const { compress } = load(encoder) as { compress(body: Uint8Array, options: Options): Promise<Uint8Array> }
  const { decompress } = load(decoder) as { decompress(bytes: Uint8Array, options: Options): Uint8Array }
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

export function wasmEncoder(dictionary: Buffer, quality: number, prefix: Buffer, isBackground: boolean): Encoder {
  let padding: number | undefined
  return {
    pad: (length) => {
      padding = length
    },
    async write(body) {
      const job = {
        ...brotliWasm()!,
        body: exactCopy(body),
        dictionary: exactCopy(dictionary),
        quality,
        align: padding !== undefined,
      }
      const [header, rest] = (body.includes(0) ? undefined : await runInWorker(encodeTask, job, isBackground)) ?? []
      if (!header || !rest) throw new Error('this body is outside what brotli-compress can encode')
      return Buffer.concat([prefix, ...padBrotli(asBuffer(header), padding ?? 0), rest])
    },
  }
}
