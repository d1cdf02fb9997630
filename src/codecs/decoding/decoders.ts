import zlib from 'node:zlib'
import { hasNativeDcb } from '../dcb.js'
import { dczWindowLimit, hasNativeDcz, looksTrained } from '../dcz.js'
import { type Dictionary, type DictionaryCoding, prefixOf } from '../dictionary.js'
import { tryOnce } from '../engines/optional.js'
import { napiDecode, zstdNapi } from '../engines/zstd-napi.js'
import { hasNativeZstd, MAX_WINDOW_LOG } from '../zstd.js'
import { type Decode, PIECE_BYTES, prepend, takePrefix, through } from './pipe.js'
import { checkedFrames } from './zstd-frames.js'

const OPTIONS = { chunkSize: PIECE_BYTES }

/** RFC 1950, 2.2. */
export function hasZlibHeader(bytes: Buffer): boolean {
  return bytes.length >= 2 && (bytes[0]! & 0x8f) === 8 && bytes.readUInt16BE(0) % 31 === 0
}

/** "deflate" means the zlib wrapper (RFC 9110, 8.4.1.2), but some senders leave it off. */
async function* inflate(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { prefix, rest } = await takePrefix(source, 2)
  const isWrapped = hasZlibHeader(prefix)
  yield* through(prepend(prefix, rest), isWrapped ? zlib.createInflate(OPTIONS) : zlib.createInflateRaw(OPTIONS))
}

const readsSeveralFrames = tryOnce(() => {
  const frame = zlib.zstdCompressSync('a')
  return zlib.zstdDecompressSync(Buffer.concat([frame, frame])).length === 2
})

function unzstd(native: boolean | undefined, windowLimit: number, dictionary?: Buffer): Decode | undefined {
  if (native)
    return (source) =>
      through(
        checkedFrames(source, windowLimit, !readsSeveralFrames()),
        zlib.createZstdDecompress({ ...OPTIONS, dictionary }),
      )
  const binding = zstdNapi()
  return binding && ((source) => napiDecode(binding, checkedFrames(source, windowLimit), dictionary))
}

/** For files, which are not bound by HTTP's window. This one is the largest that libzstd takes unasked. */
export function wideZstdDecoder(): Decode | undefined {
  return unzstd(hasNativeZstd(), 2 ** 27)
}

/** The decoder of a standard coding, if this runtime has one. */
export function standardDecoder(coding: string): Decode | undefined {
  if (coding === 'gzip') return (source) => through(source, zlib.createGunzip(OPTIONS))
  if (coding === 'br') return (source) => through(source, zlib.createBrotliDecompress(OPTIONS))
  if (coding === 'deflate') return inflate
  return coding === 'zstd' ? unzstd(hasNativeZstd(), 2 ** MAX_WINDOW_LOG) : undefined
}

function bareDecoder(coding: DictionaryCoding, bytes: Buffer): Decode | undefined {
  // A byte in front changes no match, and keeps libzstd from reading the dictionary as a trained one.
  if (coding === 'dcz')
    return unzstd(
      hasNativeDcz(),
      dczWindowLimit(bytes.length),
      looksTrained(bytes) ? Buffer.concat([Buffer.alloc(1), bytes]) : bytes,
    )
  const options: object = { ...OPTIONS, dictionary: bytes }
  return hasNativeDcb() ? (source) => through(source, zlib.createBrotliDecompress(options)) : undefined
}

/** The decoder of a dictionary coding, if this runtime has one. It checks the hash that the data starts with. */
export function dictionaryDecoder(coding: DictionaryCoding, { bytes, hash }: Dictionary): Decode | undefined {
  const decode = bareDecoder(coding, bytes)
  if (!decode) return undefined
  return async function* (source) {
    const expected = prefixOf(coding, hash)
    const { prefix, rest } = await takePrefix(source, expected.length)
    if (!prefix.equals(expected)) throw new Error('it does not start with the hash of the dictionary that was offered')
    yield* decode(rest)
  }
}
