import { runJob } from '../codecs/jobs.js'
import type { EncoderPool } from '../codecs/pool.js'
import { andThen, type Eventually } from '../eventually.js'
import type { Settings } from '../options/settings.js'
import type { Plan } from './decide.js'
import { keyedDigest, sha256, wordOf } from './digest.js'
import type { Outgoing } from './exchange.js'

export type WholeOutcome = Buffer | 'memory' | 'aborted'

export interface WholeBody {
  readonly bytes: Buffer
  readonly plan: Plan
  readonly settings: Settings
  readonly response: Outgoing
}

function encodePadded(pool: EncoderPool, body: WholeBody, padding: number | undefined): Eventually<WholeOutcome> {
  const { bytes, plan } = body
  const encode = (offThread: boolean): Eventually<WholeOutcome> =>
    pool.borrow(plan.codec, plan.profile, padding)?.write(bytes, 'finish', offThread) ?? 'memory'
  if (bytes.length <= plan.profile.inlineBytes) return encode(false)
  // The encoder is borrowed only when the job's turn comes, so a long queue holds none.
  return runJob(async () => (body.response.isWanted() ? encode(true) : 'aborted'))
}

/** Encodes a body that is all at hand: at once if it is small, and on the thread pool if not. */
export function encodeWhole(pool: EncoderPool, body: WholeBody): Eventually<WholeOutcome> {
  const { paddingSpread, digestKey } = body.settings
  if (paddingSpread === 0) return encodePadded(pool, body, undefined)
  return andThen(sha256(body.bytes), (hash) =>
    encodePadded(pool, body, wordOf(keyedDigest(digestKey, hash), 0) % paddingSpread),
  )
}
