import { randomInt } from 'node:crypto'
import { BUILT_IN_CODINGS } from '../codecs/capabilities.js'
import type { EncoderPool } from '../codecs/pool.js'
import { andThen, type Eventually } from '../eventually.js'
import type { Ranking } from '../negotiation/negotiate.js'
import type { Settings } from '../options/settings.js'
import { type Choice, decide, isEventStream, type Negotiated, type Plan, planFrom, type SkipReason } from './decide.js'
import { bareConditions, revalidatedTag } from './etag.js'
import { type HeaderWriter, type RequestFacts, type ResponseFacts, text } from './facts.js'
import { addVary, couldBeEncoded, describeEncoded } from './headers.js'
import type { CodingStats, Counters } from './stats.js'
import { EncodingStream, type Sink } from './stream.js'
import { encodeWhole } from './whole.js'

/** What all the responses of one `compress()` share. */
export interface Resources {
  readonly pool: EncoderPool
  readonly counters: Counters
}

/** A response on its way out, as an adapter presents it. */
export interface Outgoing extends HeaderWriter {
  readonly facts: ResponseFacts
  /** False once the client has gone, so that work which is still queued can be dropped. */
  isWanted(): boolean
  /** True if the body has to go out in chunks, as it must when trailers follow. */
  mustChunk(): boolean
}

/**
 * One request and its response. An adapter calls `consider`, and if that says yes, `whole` or `stream`. The last
 * of these calls leaves the headers ready to send.
 */
export class Exchange implements Negotiated {
  ranking: Ranking
  private choices: readonly Choice[] = []
  /** If-None-Match as the client sent it. */
  private readonly heldTags: string | undefined

  constructor(
    private readonly resources: Resources,
    public settings: Settings,
    readonly request: RequestFacts,
  ) {
    const { headers } = request
    this.ranking = settings.rank(headers['accept-encoding'])
    this.heldTags = headers['if-none-match']
    if (settings.etag === 'suffix' && (this.heldTags ?? headers['if-match']) !== undefined) {
      bareConditions(
        headers,
        () => this.acceptedSuffixes(),
        (suffix) => (BUILT_IN_CODINGS as string[]).includes(suffix),
      )
    }
  }

  /** True if the answer must be a 406, with no handler run. */
  get isRefused(): boolean {
    return this.settings.strict && this.ranking.length === 0
  }

  /** Looks at the headers alone. False means that the body passes as it is, whatever it turns out to be. */
  consider(response: Outgoing): boolean {
    if (couldBeEncoded(response.facts, this.settings))
      addVary(response, response.facts.headers['vary'], 'Accept-Encoding')
    return this.narrow(response, response.facts)
  }

  /** Gives the encoded body, or undefined if the original is to be sent. */
  whole(response: Outgoing, bytes: Buffer): Eventually<Buffer | undefined> {
    const { settings } = this
    const { facts } = response
    const { length } = bytes
    if (facts.length === undefined && !this.narrow(response, { ...facts, length })) return undefined
    // Left alone, the mistake shows at the client as it would without the middleware.
    if ((facts.length ?? length) !== length) return this.skip(response, 'length-mismatch')
    const plan = planFrom(this.choices, settings.effort, length)
    if (!plan) return this.skip(response, 'not-accepted')
    return andThen(encodeWhole(this.resources.pool, { bytes, plan, settings, response }), (encoded) => {
      if (typeof encoded === 'string') return this.skip(response, encoded)
      if (encoded.length >= length && this.ranking.includes('identity')) return this.skip(response, 'not-smaller')
      const totals = this.encoded(
        response,
        plan,
        settings.contentLength && !response.mustChunk() ? encoded.length : undefined,
      )
      totals.bytesIn += length
      totals.bytesOut += encoded.length
      return encoded
    })
  }

  /** Gives the stream to write the body to, or undefined if the body is to pass as it is. */
  stream(response: Outgoing, sink: Sink): EncodingStream | undefined {
    const { paddingSpread, effort } = this.settings
    if (!response.isWanted()) return this.skip(response, 'aborted')
    const plan = planFrom(this.choices, effort, undefined)
    if (!plan) return this.skip(response, 'not-accepted')
    const lease = this.resources.pool.borrow(
      plan.codec,
      plan.profile,
      paddingSpread ? randomInt(paddingSpread) : undefined,
    )
    if (!lease) return this.skip(response, 'memory')
    const setup = {
      lease,
      inlineBytes: plan.profile.inlineBytes,
      declaredLength: response.facts.length,
      flushEachWrite: isEventStream(response.facts),
      totals: this.encoded(response, plan, undefined),
    }
    return new EncodingStream(setup, sink)
  }

  private narrow(response: Outgoing, facts: ResponseFacts): boolean {
    const decision = decide(this, facts)
    if (typeof decision === 'string') this.skip(response, decision)
    else this.choices = decision
    return typeof decision !== 'string'
  }

  private skip(response: Outgoing, reason: SkipReason): undefined {
    this.resources.counters.countSkip(this.request, reason)
    const tag = response.facts.status === 304 ? text(response.facts.headers['etag']) : ''
    if (tag && this.heldTags) {
      response.setHeader('ETag', revalidatedTag(tag, this.heldTags, this.acceptedSuffixes(), this.settings.etag))
    }
    return undefined
  }

  private encoded(response: Outgoing, plan: Plan, length: number | undefined): CodingStats {
    describeEncoded(response, response.facts, plan, this.settings, length)
    return this.resources.counters.countEncoded(this.request, plan.codec.name)
  }

  private acceptedSuffixes(): string[] {
    return this.ranking.filter((coding) => coding !== 'identity')
  }
}
