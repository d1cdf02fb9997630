// Encodes bodies that are all at hand: at once if small, on the thread pool if not, and not at all if seen before.
// Whatever another response may get is encoded from memory that nobody else can write to, and is filed under the
// hash of that same memory.
import { copyInTurns } from '../../base/bytes.js'
import { HASHED_AT_ONCE_BYTES, keyedDigest, keyedDigestNow, wordOf } from '../../base/digest.js'
import { andThen, type MaybePromise } from '../../base/maybe-promise.js'
import type { Padding } from '../../codecs/framing.js'
import { isPersonal } from '../../http/cache-control.js'
import { PIECE_BYTES } from '../../http/reply.js'
import type { Settings } from '../../options/settings.js'
import type { Plan } from '../decide.js'
import type { Encoded, WholeBody, WholeOutcome } from '../whole.js'
import type { WholeJobs } from '../whole-jobs.js'
import { needsNoDigest, paddingByOutput, paddingFor } from '../whole-padding.js'
import type { Entries } from './entries.js'
import { cacheKey } from './keys.js'
import type { CacheMemory } from './memory.js'
import { fingerprint, Sightings } from './sightings.js'
import type { Upgrades } from './upgrades.js'

/** Hardly any code shrinks to this share without a dictionary. */
const SHARE_OF_A_SURE_DELTA = 1 / 32

/** A job that several responses wait for. */
interface SharedJob {
  readonly bodies: WholeBody[]
  readonly outcome: Promise<WholeOutcome>
}

/** A gathered body is wanted for the cache, even if its own response has gone on as a stream. */
const isWanted = ({ source, response }: WholeBody): boolean => source === 'gathered' || response.isWanted()

const isCacheable = ({ settings, response }: WholeBody): boolean =>
  settings.cacheBytes > 0 && !isPersonal(response.facts.headers)

const isSureToRepeat = ({ source, isExpected }: WholeBody): boolean => source === 'gathered' || isExpected === true

export class WholeBodies {
  private readonly shared = new Map<string, SharedJob>()
  private readonly sightings = new Sightings()

  constructor(
    private readonly jobs: WholeJobs,
    private readonly entries: Entries,
    private readonly memory: CacheMemory,
    private readonly upgrades: Upgrades,
  ) {}

  encodeIfNew(body: WholeBody, plan: Plan): Encoded | undefined {
    const { bytes, settings } = body
    if (!needsNoDigest(plan, bytes.length, settings)) return undefined
    if (!isCacheable(body)) return this.jobs.runAtOnce(bytes, plan, paddingByOutput(settings))
    return this.mayBeKnown(body, plan) ? undefined : this.runAndNote(bytes, plan, settings)?.encoded
  }

  encode(body: WholeBody, plan: Plan, rival: Plan | undefined): MaybePromise<WholeOutcome> {
    const { settings } = body
    if (!isCacheable(body) && settings.paddingSpread === 0) return this.alone(body, plan, undefined)
    return andThen(body.digest ?? keyedDigest(settings.digestKey, body.bytes), (digest) =>
      isCacheable(body)
        ? andThen(this.throughCache(body, plan, digest), (outcome) => this.smallerOf(outcome, body, rival, digest))
        : this.alone(body, plan, paddingFor(plan, body.bytes.length, digest, settings)),
    )
  }

  /**
   * Counts `encoded` until the response is over, and gives false if there is no room. One piece is too short to
   * count, and a copied body's encoded form takes the place of the longer copy that Node would have held.
   */
  holdFor({ source, response }: WholeBody, encoded: Buffer): boolean {
    if (encoded.length <= PIECE_BYTES || source === 'copied' || source === 'scratch') return true
    const held = this.memory.hold(encoded)
    if (held) response.whenOver(held.release)
    return held !== undefined
  }

  private mayBeKnown(body: WholeBody, plan: Plan): boolean {
    const { bytes, settings } = body
    if (isSureToRepeat(body) || this.entries.hasBodyOf(bytes.length)) return true
    return this.sightings.isRepeat(fingerprint(bytes, settings.digestKey), plan.codec)
  }

  /** For a body that `needsNoDigest`. Its encoded bytes are hashed for the padding, and that tells if it has come before. */
  private runAndNote(
    bytes: Buffer,
    plan: Plan,
    settings: Settings,
  ): { encoded: Encoded; isRepeat: boolean } | undefined {
    let digest: string | undefined
    const padding = paddingByOutput(settings, (ofOutput) => {
      digest = ofOutput
    })
    const encoded = this.jobs.runAtOnce(bytes, plan, padding)
    if (!encoded) return undefined
    digest ??= keyedDigestNow(settings.digestKey, encoded.bytes)
    return { encoded, isRepeat: this.sightings.isRepeat(wordOf(digest, 2), plan.codec) }
  }

  /** A delta against a file that has little in common with this one can be larger than the usual coding. */
  private smallerOf(
    delta: WholeOutcome,
    body: WholeBody,
    rival: Plan | undefined,
    digest: string,
  ): MaybePromise<WholeOutcome> {
    if (!rival || typeof delta === 'string') return delta
    const known = this.entries.peek(cacheKey(digest, rival.codec))?.bytes.length ?? Infinity
    if (delta.bytes.length <= Math.min(known, body.bytes.length * SHARE_OF_A_SURE_DELTA)) return delta
    return andThen(this.throughCache(body, rival, digest), (usual) =>
      typeof usual === 'string' || usual.bytes.length >= delta.bytes.length ? delta : { ...usual, largerDelta: delta },
    )
  }

  /** Asked before the work, so that little is encoded only to be thrown away. */
  private mayHaveRoom({ source, bytes }: WholeBody): boolean {
    return source !== 'lent' || this.memory.hasRoomFor(Math.min(bytes.length, this.memory.maxInUse / 4))
  }

  /** For this one response, so the handler's memory will do. */
  private alone(body: WholeBody, plan: Plan, padding: Padding | undefined): MaybePromise<WholeOutcome> {
    const { bytes, response } = body
    if (bytes.length <= plan.profile.inlineBytes) return this.jobs.runNow(bytes, plan, padding)
    const getBytes = (): Buffer | 'stream' => (bytes.length <= PIECE_BYTES || this.mayHaveRoom(body) ? bytes : 'stream')
    return this.jobs.enqueue({ plan, padding, length: bytes.length, isWanted: () => response.isWanted(), getBytes })
  }

  private throughCache(body: WholeBody, plan: Plan, digest: string): MaybePromise<WholeOutcome> {
    const { bytes, settings } = body
    const key = cacheKey(digest, plan.codec)
    const padding = paddingFor(plan, bytes.length, digest, settings)
    const entry = this.entries.find(key, plan.profile.level)
    if (entry) {
      this.upgrades.offer(key, entry, body, plan, digest)
      const afresh = (): MaybePromise<Buffer | undefined> => this.afresh(body, plan, padding)
      return { bytes: entry.bytes, plan, level: entry.level, isCached: true, afresh }
    }
    const running = this.shared.get(key)
    if (running) {
      running.bodies.push(body)
      return running.outcome.then((outcome) =>
        typeof outcome === 'string' ? this.alone(body, plan, padding) : this.admit(key, outcome, body, digest),
      )
    }
    const isRepeat = isSureToRepeat(body) || this.sightings.isRepeat(wordOf(digest, 2), plan.codec)
    if (!isRepeat && needsNoDigest(plan, bytes.length, settings)) {
      const run = this.runAndNote(body.source === 'lent' ? Buffer.from(bytes) : bytes, plan, settings)
      return run?.isRepeat ? this.admit(key, run.encoded, body, digest) : (run?.encoded ?? 'memory')
    }
    const isInline = bytes.length <= Math.min(plan.profile.inlineBytes, HASHED_AT_ONCE_BYTES)
    if (isInline && !isRepeat) return this.jobs.runNow(bytes, plan, padding)
    const outcome = isInline ? this.jobs.runNow(Buffer.from(bytes), plan, padding) : this.share(key, body, plan, digest)
    return isRepeat ? andThen(outcome, (encoded) => this.admit(key, encoded, body, digest)) : outcome
  }

  private afresh(body: WholeBody, plan: Plan, padding: Padding | undefined): MaybePromise<Buffer | undefined> {
    this.entries.hits--
    return andThen(this.alone(body, plan, padding), (own) =>
      typeof own !== 'string' && this.holdFor(body, own.bytes) ? own.bytes : undefined,
    )
  }

  private share(key: string, body: WholeBody, plan: Plan, digest: string): Promise<WholeOutcome> {
    const { bytes, source, settings } = body
    const bodies = [body]
    // A short body was hashed in this very turn, so a copy that is made now has the same hash.
    const own = source !== 'lent' ? bytes : bytes.length <= HASHED_AT_ONCE_BYTES ? Buffer.from(bytes) : undefined
    const provedCopy = async (): Promise<Buffer | 'aborted' | 'stream'> => {
      if (!this.mayHaveRoom(body)) return 'stream'
      const copy = await copyInTurns(bytes)
      return (await keyedDigest(settings.digestKey, copy)) === digest ? copy : 'aborted'
    }
    const outcome = this.jobs.enqueue({
      plan,
      padding: paddingFor(plan, bytes.length, digest, settings),
      length: bytes.length,
      isWanted: () => bodies.some(isWanted),
      getBytes: () => own ?? provedCopy(),
    })
    this.shared.set(key, { bodies, outcome })
    return outcome.finally(() => this.shared.delete(key))
  }

  private admit(key: string, outcome: WholeOutcome, body: WholeBody, digest: string): WholeOutcome {
    if (typeof outcome === 'string') return outcome
    const { response, isPublic, isExpected } = body
    const keep = (): void => {
      this.entries.keep(key, outcome.bytes, outcome.level, body.bytes.length)
      const entry = isExpected && this.entries.peek(key)
      if (entry) this.upgrades.offer(key, entry, body, outcome.plan, digest)
    }
    if (isPublic) void isPublic.then((mayKeep) => mayKeep && keep())
    else response.whenFinal((headers) => isPersonal(headers) || keep())
    return outcome
  }
}
