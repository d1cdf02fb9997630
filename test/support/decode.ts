// Decoders that are not ours: Node's one-shot calls, a JavaScript zstd, libzstd, and the reference brotli in JavaScript.
import { createHash } from 'node:crypto'
import zlib from 'node:zlib'
import { decompress as referenceBrotli } from 'brotli-compress/js'
import { decompress as fzstd } from 'fzstd'
import { DCtx } from 'zstd-napi/binding'

export const CODINGS = ['zstd', 'br', 'gzip', 'deflate']

export function libzstd(bytes, dictionary?) {
  const context = new DCtx()
  // One byte in front keeps libzstd from taking raw content for a trained dictionary.
  if (dictionary) context.loadDictionary(Buffer.concat([Buffer.alloc(8), dictionary]))
  const pieces = []
  for (let rest = bytes; ;) {
    const out = Buffer.alloc(1 << 18)
    const [remaining, produced, consumed] = context.decompressStream(out, rest)
    pieces.push(out.subarray(0, produced))
    rest = rest.subarray(consumed)
    if (remaining === 0 && rest.length > 0) throw new Error('more than one zstd frame')
    if (remaining === 0) return Buffer.concat(pieces)
    if (rest.length === 0 && produced < out.length)
      throw Object.assign(new Error('truncated'), { partial: Buffer.concat(pieces) })
  }
}

function afterPrefix(bytes, magic, dictionary) {
  const prefix = Buffer.concat([Buffer.from(magic, 'hex'), createHash('sha256').update(dictionary).digest()])
  if (!bytes.subarray(0, prefix.length).equals(prefix)) throw new Error('wrong magic number or dictionary hash')
  return bytes.subarray(prefix.length)
}

/** Older Node versions ignore the dictionary. */
export const NODE_READS_DCB = Number(process.versions.node.split('.')[0]) >= 24 && !globalThis.Deno

function brotliWith(bytes, dictionary) {
  if (NODE_READS_DCB) return zlib.brotliDecompressSync(bytes, { dictionary })
  return Buffer.from(referenceBrotli(bytes, { customDictionary: dictionary }))
}

const DECODERS = {
  identity: (bytes) => bytes,
  gzip: (bytes) => zlib.gunzipSync(bytes),
  deflate: (bytes) => zlib.inflateSync(bytes),
  br: (bytes) => zlib.brotliDecompressSync(bytes),
  zstd(bytes) {
    const decoded = libzstd(bytes)
    if (bytes.length < 20_000 && !decoded.equals(fzstd(bytes))) throw new Error('two zstd decoders disagree')
    return decoded
  },
  dcz: (bytes, dictionary) => libzstd(afterPrefix(bytes, '5e2a4d1820000000', dictionary), dictionary),
  dcb: (bytes, dictionary) => brotliWith(afterPrefix(bytes, 'ff444342', dictionary), dictionary),
  'br-dictionary': brotliWith,
}

export const decode = (coding, bytes, dictionary?) => DECODERS[coding ?? 'identity'](bytes, dictionary)

/** What a client can make of a stream that is not over yet. */
export function decodeSoFar(coding, bytes) {
  if (!coding || bytes.length === 0) return bytes
  if (coding === 'br') return zlib.brotliDecompressSync(bytes, { finishFlush: zlib.constants.BROTLI_OPERATION_FLUSH })
  if (coding !== 'zstd') return zlib.unzipSync(bytes, { finishFlush: zlib.constants.Z_SYNC_FLUSH })
  try {
    return libzstd(bytes)
  } catch (error) {
    if (error.partial) return error.partial
    throw error
  }
}
