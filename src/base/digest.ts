import { createHash, hash, randomBytes } from 'node:crypto'
import { nextTurn } from './timers.js'
import { EMPTY, KB, MB, slices } from './bytes.js'
import type { MaybePromise } from './maybe-promise.js'

/** A longer body is read in turns, so that the event loop keeps running. */
export const HASHED_AT_ONCE_BYTES = MB

const KEY_BYTES = 32
/** It is made at set-up, since some runtimes give no random bytes while a module loads. */
let processKey: Buffer | undefined

/** Where a short body and the key are joined, since one call costs less than a hash object does. */
const joined = Buffer.allocUnsafeSlow(32 * KB + KEY_BYTES)

export function keyFrom(secret: string | Uint8Array | undefined): Buffer {
  if (secret !== undefined) return hash('sha256', secret, 'buffer')
  processKey ??= randomBytes(KEY_BYTES)
  return processKey
}

/** SHA-256 in hex. */
export function sha256(bytes: Buffer): MaybePromise<string> {
  return bytes.length <= HASHED_AT_ONCE_BYTES ? hash('sha256', bytes) : hashInTurns(bytes, EMPTY, 'hex')
}

async function hashInTurns(bytes: Buffer, last: Buffer, encoding: 'hex' | 'binary'): Promise<string> {
  const state = createHash('sha256')
  for (const { slice } of slices(bytes, MB / 2)) {
    await nextTurn()
    state.update(slice)
  }
  return state.update(last).digest(encoding)
}

/** SHA-256 of the body and then the key, as 32 one-byte characters. With the key last, it cannot be extended. */
export function keyedDigest(key: Buffer, bytes: Buffer): MaybePromise<string> {
  return bytes.length > HASHED_AT_ONCE_BYTES ? hashInTurns(bytes, key, 'binary') : keyedDigestNow(key, bytes)
}

export function keyedDigestNow(key: Buffer, bytes: Buffer): string {
  const { length } = bytes
  if (length + KEY_BYTES > joined.length) return createHash('sha256').update(bytes).update(key).digest('binary')
  joined.set(bytes)
  joined.set(key, length)
  return hash('sha256', new Uint8Array(joined.buffer, 0, length + KEY_BYTES), 'binary')
}

/** One of the digest's eight independent 32-bit numbers. */
export function wordOf(digest: string, index: number): number {
  let word = 0
  for (let at = index * 4; at < index * 4 + 4; at++) word = word * 256 + digest.charCodeAt(at)
  return word
}

/** Each bit of `word` changes about half of the result's. */
export function scrambled(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b)
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35)
  return (twice ^ (twice >>> 16)) >>> 0
}

/** A number from the digest's first two, which for another `salt` is an unrelated one. */
export function mixedWord(digest: string, salt: number): number {
  return scrambled(wordOf(digest, 0) ^ scrambled(wordOf(digest, 1) + salt))
}
