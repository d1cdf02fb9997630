// Encodes bodies that are all at hand: at once if small, on the thread pool if not, and not at all if seen before.
// Whatever another response may get is encoded from memory that nobody else can write to, and is filed under the
// hash of that same memory.
import { copyInTurns } from '../base/bytes.js'
import { HASHED_AT_ONCE_BYTES, keyedDigest, mixedWord, wordOf } from '../base/digest.js'
import { andThen, type MaybePromise, isPending } from '../base/maybe-promise.js'
import type { Profile } from '../codecs/codec.js'
import type { EncoderPool } from '../codecs/pool.js'
import { profileOf } from '../codecs/profiles.js'
import { isPersonal } from '../http/cache-control.js'
import type { Settings } from '../options/settings.js'
import { type BodyCache, cacheKey, type Entry, MAX_CACHED_BODY_BYTES } from './cache.js'
import type { Plan } from './decide.js'
import type { OutgoingResponse } from './outgoing.js'
import type { Upgrades } from './upgrades.js'
import { type JobOutcome, WholeJobs } from './whole-jobs.js'

export interface WholeBody {
  readonly bytes: Buffer
  /** True if the memory is the handler's, which may reuse it once its client has gone. */
  readonly isLent: boolean
  readonly settings: Settings
  readonly response: OutgoingResponse
  /** Set for a stream that has been seen before and was gathered, whose digest is therefore known. */
  readonly digest?: string
}

export interface Encoded {
  readonly bytes: Buffer
  readonly plan: Plan
  readonly level: number
  readonly isCached: boolean
  /** Set, as the head leaves, if a late cookie rules the cached bytes out. These are then the ones to send. */
  replacement?: MaybePromise<Buffer>
}

type Failure = 'memory' | 'aborted'
export type WholeOutcome = Encoded | Failure

/** A job that several responses wait for. */
interface SharedJob {
  readonly responses: OutgoingResponse[]
  readonly outcome: Promise<WholeOutcome>
}

/** A body is upgraded after this many hits. A file is upgraded after one, since it will be sent until the next deploy. */
const HOT_HITS = 8

const isFile = ({ digest, response }: WholeBody): boolean =>
  digest !== undefined || response.facts.headers['last-modified'] !== undefined

/** Each level has its own amount: the same on two lengths would give away their exact difference. */
function paddingFrom(digest: string, { level }: Profile, { paddingSpread, hasSecret }: Settings): number | undefined {
  if (paddingSpread === 0) return undefined
  return (hasSecret ? wordOf(digest, 0) : mixedWord(digest, level)) % paddingSpread
}

function outcomeOf(result: JobOutcome, plan: Plan): WholeOutcome {
  return typeof result === 'string' ? result : { bytes: result, plan, level: plan.profile.level, isCached: false }
}

export class WholeEncoder {
  private readonly shared = new Map<string, SharedJob>()
  private readonly jobs: WholeJobs

  constructor(
    pool: EncoderPool,
    private readonly cache: BodyCache,
    private readonly upgrades: Upgrades,
  ) {
    this.jobs = new WholeJobs(pool)
  }

  encode(body: WholeBody, plan: Plan): MaybePromise<WholeOutcome> {
    const { settings, response } = body
    const isCacheable = settings.cacheBytes > 0 && !isPersonal(response.facts.headers)
    if (!isCacheable && settings.paddingSpread === 0) return this.alone(body, plan, undefined)
    return andThen(body.digest ?? keyedDigest(settings.digestKey, body.bytes), (digest) =>
      isCacheable
        ? this.throughCache(body, plan, digest)
        : this.alone(body, plan, paddingFrom(digest, plan.profile, settings)),
    )
  }

  private write(bytes: Buffer, plan: Plan, padding: number | undefined): MaybePromise<WholeOutcome> {
    const result = this.jobs.runNow(bytes, plan, padding)
    return isPending(result) ? result.then((ready) => outcomeOf(ready, plan)) : outcomeOf(result, plan)
  }

  /** For this one response, so the handler's memory will do. */
  private alone({ bytes, response }: WholeBody, plan: Plan, padding: number | undefined): MaybePromise<WholeOutcome> {
    if (bytes.length <= plan.profile.inlineBytes) return this.write(bytes, plan, padding)
    const job = { plan, padding, length: bytes.length, responses: [response], getBytes: () => bytes }
    return this.jobs.enqueue(job).then((result) => outcomeOf(result, plan))
  }

  private throughCache(body: WholeBody, plan: Plan, digest: string): MaybePromise<WholeOutcome> {
    const { bytes, settings, response } = body
    const key = cacheKey(digest, plan.codec)
    const padding = paddingFrom(digest, plan.profile, settings)
    const entry = this.cache.find(key, plan.profile.level)
    if (entry) {
      if (!entry.isFinal && (entry.hits >= HOT_HITS || isFile(body))) this.upgrade(key, entry, body, plan, digest)
      return this.unlessPersonal({ bytes: entry.bytes, plan, level: entry.level, isCached: true }, body, padding)
    }
    const running = this.shared.get(key)
    if (running) {
      running.responses.push(response)
      return running.outcome.then((outcome) =>
        typeof outcome === 'string' ? this.alone(body, plan, padding) : this.admit(key, outcome, response),
      )
    }
    const isRepeat = this.cache.isRepeat(digest, plan.codec) || body.digest !== undefined
    const isInline = bytes.length <= Math.min(plan.profile.inlineBytes, HASHED_AT_ONCE_BYTES)
    if (isInline && !isRepeat) return this.write(bytes, plan, padding)
    const outcome = isInline ? this.write(Buffer.from(bytes), plan, padding) : this.share(key, body, plan, digest)
    return isRepeat ? andThen(outcome, (encoded) => this.admit(key, encoded, response)) : outcome
  }

  private share(key: string, body: WholeBody, plan: Plan, digest: string): Promise<WholeOutcome> {
    const { bytes, isLent, settings, response } = body
    const responses = [response]
    // A short body was hashed in this very turn, so a copy that is made now has the same hash.
    const own = !isLent ? bytes : bytes.length <= HASHED_AT_ONCE_BYTES ? Buffer.from(bytes) : undefined
    const provedCopy = async (): Promise<Buffer | undefined> => {
      const copy = await copyInTurns(bytes)
      return (await keyedDigest(settings.digestKey, copy)) === digest ? copy : undefined
    }
    const padding = paddingFrom(digest, plan.profile, settings)
    const job = { plan, padding, length: bytes.length, responses, getBytes: () => own ?? provedCopy() }
    const outcome = this.jobs.enqueue(job).then((result) => outcomeOf(result, plan))
    this.shared.set(key, { responses, outcome })
    return outcome.finally(() => this.shared.delete(key))
  }

  private admit(key: string, outcome: WholeOutcome, response: OutgoingResponse): WholeOutcome {
    if (typeof outcome !== 'string')
      response.whenFinal((headers) => isPersonal(headers) || this.cache.keep(key, outcome.bytes, outcome.level))
    return outcome
  }

  /** A response that gains a cookie at the last moment is encoded afresh, so its size and time tell of no other. */
  private unlessPersonal(hit: Encoded, body: WholeBody, padding: number | undefined): Encoded {
    if (!body.response.mayChange) return hit
    body.response.whenFinal((headers, out) => {
      if (!isPersonal(headers)) return
      this.cache.forgetHit()
      const fresh = andThen(this.alone(body, hit.plan, padding), (own) => (typeof own === 'string' ? hit : own).bytes)
      hit.replacement = fresh
      if (isPending(fresh)) out.removeHeader('Content-Length')
      else if (headers['content-length'] !== undefined) out.setHeader('Content-Length', fresh.length)
    })
    return hit
  }

  private upgrade(key: string, entry: Entry, { bytes, isLent, settings }: WholeBody, plan: Plan, digest: string): void {
    if (!this.upgrades.hasRoomFor(bytes.length)) return
    entry.isFinal = true
    // With a secret, the user has asked for the same bytes from every process at every time.
    if (settings.hasSecret || bytes.length > MAX_CACHED_BODY_BYTES) return
    const profile = profileOf(plan.codec, 'max', bytes.length)
    if (!profile || profile.level === plan.profile.level) return
    const padding = paddingFrom(digest, profile, settings)
    const body = isLent ? Buffer.from(bytes) : bytes
    // The handler may have changed its memory while a long body was being hashed.
    const isUnchanged = async (): Promise<boolean> =>
      !isLent || (await keyedDigest(settings.digestKey, body)) === digest
    this.upgrades.add({ key, entry, body, codec: plan.codec, profile, padding, isUnchanged })
  }
}
