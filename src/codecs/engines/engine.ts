import type { Transform } from 'node:stream'
import zlib from 'node:zlib'
import { MB } from '../../base/bytes.js'
import type { MaybePromise } from '../../base/maybe-promise.js'
import type { Step } from '../codec.js'

/** A bare compression context. Output that is returned at once may lie in shared memory: copy it before the next call. */
export interface Engine {
  write(input: Buffer, step: Step, offThread: boolean): MaybePromise<Buffer[]>
  readonly reusable: boolean
  rest?(): void
  close(): void
}

/** One of the compressors in node:zlib. */
export interface ZlibKind {
  readonly constructorName:
    'createGzip' | 'createDeflate' | 'createDeflateRaw' | 'createBrotliCompress' | 'createZstdCompress'
  decodeSync(bytes: Buffer): Buffer
  readonly flags: Record<Step, number>
  /** How a context comes to take a second body. */
  readonly reuse: 'after-reset' | 'as-it-is' | 'never'
  /** What stands for a body of no bytes, where a used context would give nothing. */
  readonly emptyBody?: Buffer
}

export function createStream({ constructorName }: ZlibKind, options: object): Transform {
  return zlib[constructorName](options)
}

/** The most input that one native call is given. */
export const SLICE_BYTES = MB

/**
 * Room for a slice that does not compress, with the block that zstd may hold back. Node cannot tell a full output
 * buffer from an unfinished frame, and asking zstd to finish twice makes a second, empty frame: so it must never fill.
 */
export const OUTPUT_BYTES = SLICE_BYTES + MB / 4

let shared: Buffer | undefined

/** Where calls on the main thread put their output. */
export function sharedOutput(): Buffer {
  shared ??= Buffer.allocUnsafeSlow(OUTPUT_BYTES)
  return shared
}
