// The cache of encoded bodies. The rest of the core knows it only through this file.
import type { MaybePromise } from '../../base/maybe-promise.js'
import type { EncoderPool } from '../../codecs/pool.js'
import type { RequestFacts, ResponseFacts } from '../../http/facts.js'
import type { Settings } from '../../options/settings.js'
import type { Plan } from '../decide.js'
import type { Encoded, WholeBody, WholeOutcome } from '../whole.js'
import { WholeJobs } from '../whole-jobs.js'
import { Entries } from './entries.js'
import { CacheMemory } from './memory.js'
import { type KnownStream, RepeatedStreams } from './repeated-streams.js'
import { Upgrades } from './upgrades.js'
import { WholeBodies } from './whole-bodies.js'

export type { Gathering, GatheringSetup } from './gathering.js'
export type { KnownStream } from './repeated-streams.js'
export { mayUpgrade } from './upgrades.js'

export interface CacheStats {
  entries: number
  /** What is kept for later responses. */
  bytes: number
  /** What is held for streams that are being gathered, for clients that are still reading, and for upgrades. */
  bytesInUse?: number
  hits: number
  /** Entries that were encoded again at a high level. */
  upgrades: number
}

export interface BodyCache {
  /** The short way, for a body that is quick to encode and has not come before. It keeps no view of the body's memory. */
  encodeIfNew(body: WholeBody, plan: Plan): Encoded | undefined
  /** Encodes a whole body, or finds that it has been encoded before. What it has for `rival` is taken if that is smaller. */
  encode(body: WholeBody, plan: Plan, rival?: Plan): MaybePromise<WholeOutcome>
  /** Call it before sending what `encode` gave. False means that there is no room, and the body is to be streamed. */
  holdFor(body: WholeBody, encoded: Buffer): boolean
  /** What is known of the streams that look like this one. Undefined for one that is not expected to repeat. */
  streamLike(
    request: RequestFacts,
    response: ResponseFacts,
    settings: Settings,
    isExpected: boolean,
  ): KnownStream | undefined
  stats(): CacheStats
  /** Drops all that is kept, and keeps nothing more. */
  close(): void
}

export function createBodyCache(maxBytes: number, pool: EncoderPool, isBusy: () => boolean): BodyCache {
  const memory = new CacheMemory(maxBytes)
  const entries = new Entries(memory)
  const upgrades = new Upgrades(entries, memory, pool, isBusy)
  const bodies = new WholeBodies(new WholeJobs(pool), entries, memory, upgrades)
  let streams: RepeatedStreams | undefined
  return {
    encodeIfNew: (body, plan) => bodies.encodeIfNew(body, plan),
    encode: (body, plan, rival) => bodies.encode(body, plan, rival),
    holdFor: (body, encoded) => bodies.holdFor(body, encoded),
    streamLike(request, response, settings, isExpected) {
      streams ??= new RepeatedStreams(entries, memory)
      return streams.like(request, response, settings, isExpected)
    },
    stats: () => ({
      entries: entries.size,
      bytes: memory.kept,
      bytesInUse: memory.inUse,
      hits: entries.hits,
      upgrades: entries.upgrades,
    }),
    close() {
      entries.close()
      upgrades.close()
      streams?.clear()
    },
  }
}
