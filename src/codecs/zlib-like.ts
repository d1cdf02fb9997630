// Codecs on another module with the stream constructors of node:zlib. Nothing is known of its output, so it is not padded.
import type { Transform } from 'node:stream'
import zlib from 'node:zlib'
import { checkObject } from '../base/check.js'
import { BROTLI } from './brotli.js'
import type { Codec } from './codec.js'
import { type Decode, through } from './decoding/pipe.js'
import { GZIP } from './deflate.js'
import { streamEngine } from './engines/zlib-stream.js'
import { FramedEncoder } from './framing.js'
import { ZSTD } from './zstd.js'

export type ZlibLike = Record<string, ((options?: object) => Transform) | undefined>

const CONSTRUCTORS = [
  { coding: 'gzip', encoder: 'createGzip', decoder: 'createGunzip', kind: GZIP },
  { coding: 'deflate', encoder: 'createDeflate', decoder: 'createInflate', kind: GZIP },
  { coding: 'br', encoder: 'createBrotliCompress', decoder: 'createBrotliDecompress', kind: BROTLI },
  { coding: 'zstd', encoder: 'createZstdCompress', decoder: 'createZstdDecompress', kind: ZSTD },
]

function isOwn(module: ZlibLike, name: string): boolean {
  checkObject('zlib', module)
  return typeof module[name] === 'function' && module[name] !== (zlib as unknown as ZlibLike)[name]
}

export function codecsFrom(module: ZlibLike, options: object | undefined, brotliOptions: object | undefined): Codec[] {
  const brotli = { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 }, ...brotliOptions }
  return CONSTRUCTORS.filter(({ encoder }) => isOwn(module, encoder)).map(({ coding, encoder, kind }) => ({
    name: coding,
    createEncoder: () =>
      new FramedEncoder(streamEngine(module[encoder]!(coding === 'br' ? brotli : options), kind.flags.flush), {
        pad: (first) => [first],
      }),
  }))
}

export function decodersFrom(module: ZlibLike): [string, Decode][] {
  return CONSTRUCTORS.filter(({ decoder }) => isOwn(module, decoder)).map(({ coding, decoder }) => [
    coding,
    (source) => through(source, module[decoder]!()),
  ])
}
