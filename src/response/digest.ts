import { createHash, hash, randomBytes } from 'node:crypto'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { MB, slices } from '../bytes.js'
import type { Eventually } from '../eventually.js'

const processKey = randomBytes(32).toString('hex')

export function keyFrom(secret: string | Uint8Array | undefined): string {
  return secret === undefined ? processKey : hash('sha256', secret)
}

/** SHA-256 in hex. A body of more than a megabyte is read in turns, so that the event loop keeps running. */
export function sha256(bytes: Buffer): Eventually<string> {
  return bytes.length <= MB ? hash('sha256', bytes) : sha256InTurns(bytes)
}

async function sha256InTurns(bytes: Buffer): Promise<string> {
  const state = createHash('sha256')
  for (const { slice } of slices(bytes, MB / 2)) {
    await nextTurn()
    state.update(slice)
  }
  return state.digest('hex')
}

/**
 * The keyed hash of a body, from its plain one, as 32 one-byte characters. Its input has a fixed length, so it
 * cannot be extended, and two one-shot hashes cost less than one HMAC object.
 */
export function keyedDigest(key: string, bodyHash: string): string {
  return hash('sha256', key + bodyHash, 'binary')
}

/** One of the digest's eight independent 32-bit numbers. */
export function wordOf(digest: string, index: number): number {
  let word = 0
  for (let at = index * 4; at < index * 4 + 4; at++) word = word * 256 + digest.charCodeAt(at)
  return word
}
