import { standardDecoder } from './decoders.js'
import { prepend, takePrefix } from './pipe.js'

/** The coding that bytes seem to be in, by their first two. Text could pass for other zlib headers than these. */
export function sniffCoding(bytes: Buffer): 'gzip' | 'deflate' | undefined {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) return 'gzip'
  return bytes[0] === 0x78 && [0x01, 0x9c, 0xda].includes(bytes[1]!) ? 'deflate' : undefined
}

/** Takes off up to `layers` of gzip or deflate, and passes anything else through. */
export async function* inflatedIfDeflated(source: AsyncIterable<Buffer>, layers = 3): AsyncGenerator<Uint8Array> {
  const { prefix, rest } = await takePrefix(source, 2)
  const coding = layers > 0 && sniffCoding(prefix)
  const whole = prepend(prefix, rest)
  yield* coding ? inflatedIfDeflated(standardDecoder(coding)!(whole) as AsyncIterable<Buffer>, layers - 1) : whole
}
