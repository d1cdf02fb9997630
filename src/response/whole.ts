// Encodes bodies that are all at hand: at once if small, on the thread pool if not, and not at all if seen before.
import { MB } from '../bytes.js'
import { runJob } from '../codecs/jobs.js'
import type { EncoderPool } from '../codecs/pool.js'
import { profileOf } from '../codecs/profiles.js'
import { SpareTime } from '../codecs/spare-time.js'
import { andThen, type Eventually, isPending } from '../eventually.js'
import type { Settings } from '../options/settings.js'
import { type BodyCache, cacheKey, type Entry } from './cache.js'
import { isPersonal } from './cache-control.js'
import type { Plan } from './decide.js'
import { keyedDigest, wordOf } from './digest.js'
import type { Outgoing } from './exchange.js'

export type WholeOutcome = Buffer | 'memory' | 'aborted'

export interface WholeBody {
  readonly bytes: Buffer
  readonly plan: Plan
  readonly settings: Settings
  readonly response: Outgoing
}

/** A job that several responses wait for. */
interface Shared {
  readonly responses: Outgoing[]
  /** Undefined if the body changed under the job, and the result is nobody else's to use. */
  readonly outcome: Promise<WholeOutcome | undefined>
}

const HOT_HITS = 8
/** The highest levels take about a second for this much. */
const MAX_UPGRADE_BYTES = MB

/** `word` picks one of the digest's independent numbers. */
function paddingFrom(digest: string, word: number, { paddingSpread }: Settings): number | undefined {
  return paddingSpread === 0 ? undefined : wordOf(digest, word) % paddingSpread
}

export class WholeEncoder {
  private readonly shared = new Map<string, Shared>()
  private readonly spareTime = new SpareTime()

  constructor(
    private readonly pool: EncoderPool,
    private readonly cache: BodyCache,
  ) {}

  encode(body: WholeBody): Eventually<WholeOutcome> {
    const { settings, response } = body
    const isCacheable = settings.cacheBytes > 0 && !isPersonal(response.facts.headers)
    if (!isCacheable && settings.paddingSpread === 0) return this.run(body, undefined, [response])
    return andThen(keyedDigest(settings.digestKey, body.bytes), (digest) =>
      isCacheable ? this.throughCache(body, digest) : this.run(body, paddingFrom(digest, 0, settings), [response]),
    )
  }

  private run(
    { bytes, plan }: WholeBody,
    padding: number | undefined,
    responses: Outgoing[],
  ): Eventually<WholeOutcome> {
    const encode = (offThread: boolean): Eventually<WholeOutcome> =>
      this.pool.borrow(plan.codec, plan.profile, padding)?.write(bytes, 'finish', offThread) ?? 'memory'
    if (bytes.length <= plan.profile.inlineBytes) return encode(false)
    // The encoder is borrowed only when the job's turn comes, so a long queue holds none.
    return runJob(async () => (responses.some((response) => response.isWanted()) ? encode(true) : 'aborted'))
  }

  private throughCache(body: WholeBody, digest: string): Eventually<WholeOutcome> {
    const { bytes, plan, settings, response } = body
    const key = cacheKey(digest, plan.codec)
    const entry = this.cache.find(key)
    if (entry) {
      if (!entry.isFinal && entry.hits >= HOT_HITS && this.spareTime.isFree) this.upgrade(key, entry, body, digest)
      return entry.bytes
    }
    const padding = paddingFrom(digest, 0, settings)
    const running = this.shared.get(key)
    if (running) {
      running.responses.push(response)
      return running.outcome.then((outcome) =>
        Buffer.isBuffer(outcome) ? this.admit(key, outcome, response) : this.run(body, padding, [response]),
      )
    }
    const isRepeat = this.cache.isRepeat(digest, plan.codec)
    const responses = [response]
    const own = this.run(body, padding, responses)
    if (!isPending(own)) return isRepeat ? this.admit(key, own, response) : own

    // A handler may reuse its buffer once its client has gone. What others will get is checked against that.
    const outcome = own.then(async (encoded) => {
      const isForOthers = isRepeat || responses.length > 1
      if (!isForOthers) this.shared.delete(key)
      return isForOthers && (await keyedDigest(settings.digestKey, bytes)) === digest ? encoded : undefined
    })
    this.shared.set(key, { responses, outcome })
    return outcome
      .then((checked) => (checked && isRepeat ? this.admit(key, checked, response) : own))
      .finally(() => this.shared.get(key)?.outcome === outcome && this.shared.delete(key))
  }

  /** Middleware that was mounted earlier sets its cookies last, so the final headers decide. */
  private admit(key: string, outcome: WholeOutcome, response: Outgoing): WholeOutcome {
    if (typeof outcome !== 'string')
      response.whenFinal((headers) => isPersonal(headers) || this.cache.keep(key, outcome))
    return outcome
  }

  private upgrade(key: string, entry: Entry, { bytes, plan, settings }: WholeBody, digest: string): void {
    entry.isFinal = true
    // With a secret, the user has asked for the same bytes from every process at every time.
    if (settings.hasSecret || bytes.length > MAX_UPGRADE_BYTES) return
    const profile = profileOf(plan.codec, 'max', bytes.length)
    if (!profile || profile.level === plan.profile.level) return
    const copy = Buffer.from(bytes)
    this.spareTime.run(async () => {
      // Padding of its own: the same amount on both lengths would give away their exact difference.
      const encoded = await this.pool
        .borrow(plan.codec, profile, paddingFrom(digest, 1, settings))
        ?.write(copy, 'finish', true)
      if (encoded) this.cache.upgrade(key, encoded)
    })
  }
}
