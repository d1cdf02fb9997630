import { createHash } from 'node:crypto'
import { Decompress } from 'fzstd'
import { asBuffer, KB, slices } from '../base/bytes.js'
import { standardDecoder } from '../codecs/decoding/decoders.js'
import type { Decode } from '../codecs/decoding/pipe.js'
import { checkedFrames } from '../codecs/decoding/zstd-frames.js'
import { MAX_WINDOW_LOG } from '../codecs/zstd.js'

/** What identifies a file's content. */
export interface Content {
  readonly size: number
  readonly sha256: string
}

/** It stops reading once it is past `limit`, and the answer is then that of the part read. */
export async function contentOf(source: AsyncIterable<Uint8Array>, limit = Infinity): Promise<Content> {
  const state = createHash('sha256')
  let size = 0
  for await (const piece of source) {
    state.update(piece)
    size += piece.length
    if (size > limit) break
  }
  return { size, sha256: state.digest('hex') }
}

export async function decodesTo(decode: Decode, encoded: AsyncIterable<Buffer>, original: Content): Promise<boolean> {
  const decoded = await contentOf(decode(encoded), original.size).catch(() => undefined)
  return decoded?.sha256 === original.sha256
}

/** zstd in plain JavaScript, so that files can be checked on a Node with no engine. It never sees a request's bytes. */
async function* plainUnzstd(source: AsyncIterable<Buffer>): AsyncGenerator<Uint8Array> {
  const pieces: Uint8Array[] = []
  const decoder = new Decompress((piece) => pieces.push(piece))
  for await (const chunk of checkedFrames(source, 2 ** MAX_WINDOW_LOG)) {
    for (const { slice } of slices(chunk, 16 * KB)) {
      decoder.push(slice)
      yield* pieces.splice(0)
    }
  }
  decoder.push(new Uint8Array(0), true)
  yield* pieces
}

export function fileDecoder(coding: string): Decode | undefined {
  return standardDecoder(coding) ?? (coding === 'zstd' ? plainUnzstd : undefined)
}

/** The bytes [start, end) of `source`. The last piece waits for its end, where a decoder checks what it has read. */
export async function* rangeWithin(
  source: AsyncIterable<Uint8Array>,
  start: number,
  end: number,
): AsyncGenerator<Buffer> {
  let at = 0
  let held: Buffer | undefined
  for await (const piece of source) {
    const part = asBuffer(piece).subarray(Math.max(0, start - at), Math.max(0, end - at))
    at += piece.length
    if (part.length === 0) continue
    if (held) yield held
    held = part
  }
  if (held) yield held
}
