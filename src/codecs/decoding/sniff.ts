import zlib from 'node:zlib'
import { hasZlibHeader, standardDecoder } from './decoders.js'
import { prepend, takePrefix } from './pipe.js'

const MAX_LAYERS = 8
const TRIED_BYTES = 512

/** The coding that bytes seem to be in, by their first two. */
export function sniffCoding(bytes: Buffer): 'gzip' | 'deflate' | undefined {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) return 'gzip'
  return hasZlibHeader(bytes) ? 'deflate' : undefined
}

/** Text such as "80" or "x^" starts as zlib data does, so the start is tried. */
function inflates(start: Buffer): boolean {
  const { Z_FINISH, Z_SYNC_FLUSH } = zlib.constants
  try {
    zlib.inflateSync(start.subarray(0, TRIED_BYTES), {
      finishFlush: start.length < TRIED_BYTES ? Z_FINISH : Z_SYNC_FLUSH,
    })
    return true
  } catch {
    return false
  }
}

/** Takes off up to `layers` of gzip or deflate, and passes anything else through. */
export async function* inflatedIfDeflated(
  source: AsyncIterable<Buffer>,
  layers = MAX_LAYERS,
): AsyncGenerator<Uint8Array> {
  let { prefix, rest } = await takePrefix(source, 2)
  let coding = layers > 0 ? sniffCoding(prefix) : undefined
  if (coding === 'deflate') {
    ;({ prefix, rest } = await takePrefix(prepend(prefix, rest), TRIED_BYTES))
    if (!inflates(prefix)) coding = undefined
  }
  const whole = prepend(prefix, rest)
  yield* coding ? inflatedIfDeflated(standardDecoder(coding)!(whole) as AsyncIterable<Buffer>, layers - 1) : whole
}
