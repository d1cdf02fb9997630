import { randomInt } from 'node:crypto'
import { type Dictionary, isDictionaryCoding } from '../codecs/dictionary.js'
import type { EncoderPool } from '../codecs/pool.js'
import type { Capture } from '../dictionaries/capture.js'
import { availableHash, VARY_ON_DICTIONARY } from '../dictionaries/headers.js'
import type { Rule } from '../dictionaries/rules.js'
import { andThen, type Eventually, isPending } from '../eventually.js'
import type { Ranking } from '../negotiation/negotiate.js'
import type { Settings } from '../options/settings.js'
import {
  type Choice,
  decide,
  fallbacksFor,
  isEventStream,
  type Negotiated,
  type Plan,
  planFrom,
  type SkipReason,
} from './decide.js'
import { bareConditions, revalidatedTag, suffixFor } from './etag.js'
import { type HeaderWriter, type RequestFacts, type ResponseFacts, text } from './facts.js'
import { couldBeEncoded, describeEncoded, varyWith } from './headers.js'
import type { CodingStats, Counters } from './stats.js'
import { EncodingStream, type Sink } from './stream.js'
import type { WholeEncoder, WholeOutcome } from './whole.js'

/** What all the responses of one `compress()` share. */
export interface Resources {
  readonly pool: EncoderPool
  readonly whole: WholeEncoder
  readonly counters: Counters
}

/** A response on its way out, as an adapter presents it. */
export interface Outgoing extends HeaderWriter {
  readonly facts: ResponseFacts
  /** False once the client has gone, so that work which is still queued can be dropped. */
  isWanted(): boolean
  /** True if the body has to go out in chunks, as it must when trailers follow. */
  mustChunk(): boolean
  /** Calls `listener` with the headers as they go out, when all other middleware has had its say. */
  whenFinal(listener: (headers: ResponseFacts['headers']) => void): void
}

/**
 * One request and its response. An adapter calls `consider`, and if that says yes, `whole` or `stream`. The last
 * of these calls leaves the headers ready to send.
 */
export class Exchange implements Negotiated {
  ranking: Ranking
  dictionary: Dictionary | undefined
  /** Set by `consider` if the response is a dictionary. The adapter feeds it the unencoded body. */
  capture: Capture | undefined
  /** The dictionary rules that this URL falls under. */
  private readonly rules: readonly Rule[]
  private choices: readonly Choice[] = []
  /** If-None-Match as the client sent it. */
  private readonly heldTags: string | undefined

  constructor(
    private readonly resources: Resources,
    public settings: Settings,
    readonly request: RequestFacts,
  ) {
    const { headers } = request
    this.ranking = this.rankUnder(settings)
    this.heldTags = headers['if-none-match']
    this.rules = settings.dictionaries.rulesFor(request.url)
    if (settings.etag === 'suffix' && (this.heldTags ?? headers['if-match']) !== undefined) {
      bareConditions(headers, () => this.acceptedSuffixes(), settings.offers)
    }
  }

  /** Finds the dictionary that the client names. It waits, briefly, only if a store must be asked. */
  prepare(): Eventually<Exchange> {
    const hash = this.rules.length > 0 && availableHash(this.request.headers)
    if (!hash || !this.ranking.some(isDictionaryCoding)) return this
    return andThen(this.settings.dictionaries.find(hash, this.rules), (dictionary) => {
      this.dictionary = dictionary
      return this
    })
  }

  /** Puts this one response under other settings. */
  use(settings: Settings): void {
    this.settings = settings
    this.ranking = this.rankUnder(settings)
  }

  /** True if the response could turn out to be a dictionary, and so set `capture`. */
  get mayCapture(): boolean {
    return this.rules.length > 0 && this.rules.some(({ file }) => !file)
  }

  /** True if the answer must be a 406, with no handler run. */
  get isRefused(): boolean {
    return this.settings.strict && this.ranking.length === 0
  }

  /** Looks at the headers alone. False means that the body passes as it is, whatever it turns out to be. */
  consider(response: Outgoing): boolean {
    const { facts } = response
    const { rules, settings } = this
    const varies = couldBeEncoded(facts, settings)
    if (varies || rules.length > 0) {
      const vary = varyWith(facts.headers['vary'], rules.length > 0 ? VARY_ON_DICTIONARY : 'Accept-Encoding')
      if (vary !== facts.headers['vary']) response.setHeader('Vary', vary)
    }
    settings.dictionaries.announce(response, facts, rules)
    if (varies && rules.length > 0) this.capture = settings.dictionaries.adopt(response, this.request, facts, rules)
    return this.narrow(response, response.facts)
  }

  /** Gives the encoded body, or undefined if the original is to be sent. */
  whole(response: Outgoing, bytes: Buffer): Eventually<Buffer | undefined> {
    const { facts } = response
    const { length } = bytes
    if (facts.length === undefined && !this.narrow(response, { ...facts, length })) return undefined
    // Left alone, the mistake shows at the client as it would without the middleware.
    if ((facts.length ?? length) !== length) return this.skip(response, 'length-mismatch')
    return this.encodeWith(this.choices, response, bytes)
  }

  private encodeWith(choices: readonly Choice[], response: Outgoing, bytes: Buffer): Eventually<Buffer | undefined> {
    const { settings } = this
    const plan = planFrom(choices, settings.effort, bytes.length, response.facts)
    if (!plan) return this.skip(response, 'not-accepted')
    const send = (encoded: WholeOutcome): Buffer | undefined => {
      if (typeof encoded === 'string') return this.skip(response, encoded)
      if (encoded.length >= bytes.length && this.ranking.includes('identity')) return this.skip(response, 'not-smaller')
      const totals = this.encoded(
        response,
        plan,
        settings.contentLength && !response.mustChunk() ? encoded.length : undefined,
      )
      totals.bytesIn += bytes.length
      totals.bytesOut += encoded.length
      return encoded
    }
    const outcome = this.resources.whole.encode({ bytes, plan, settings, response })
    if (!isDictionaryCoding(plan.codec.name)) return andThen(outcome, send)
    const others = fallbacksFor(plan, choices)
    const next = (): Eventually<Buffer | undefined> => this.encodeWith(others, response, bytes)
    const sendOrNext = (encoded: WholeOutcome): Eventually<Buffer | undefined> =>
      encoded === 'memory' && others.length > 0 ? next() : send(encoded)
    return isPending(outcome) ? outcome.then(sendOrNext, next) : sendOrNext(outcome)
  }

  /** Gives the stream to write the body to, or undefined if the body is to pass as it is. */
  stream(response: Outgoing, sink: Sink): EncodingStream | undefined {
    return response.isWanted() ? this.streamWith(this.choices, response, sink) : this.skip(response, 'aborted')
  }

  private streamWith(choices: readonly Choice[], response: Outgoing, sink: Sink): EncodingStream | undefined {
    const { paddingSpread, effort } = this.settings
    const plan = planFrom(choices, effort, undefined, response.facts)
    if (!plan) return this.skip(response, 'not-accepted')
    const padding = paddingSpread ? randomInt(paddingSpread) : undefined
    const lease = this.resources.pool.borrow(plan.codec, plan.profile, padding)
    if (!lease) {
      const others = fallbacksFor(plan, choices)
      return others.length > 0 ? this.streamWith(others, response, sink) : this.skip(response, 'memory')
    }
    const setup = {
      lease,
      inlineBytes: plan.profile.inlineBytes,
      declaredLength: response.facts.length,
      flushEachWrite: isEventStream(response.facts),
      totals: this.encoded(response, plan, undefined),
    }
    return new EncodingStream(setup, sink)
  }

  private rankUnder(settings: Settings): Ranking {
    return settings.rank(this.request.assumedEncoding ?? this.request.headers['accept-encoding'])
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
    const hash = availableHash(this.request.headers)
    return this.ranking
      .filter((coding) => coding !== 'identity' && (hash || !isDictionaryCoding(coding)))
      .map((coding) => suffixFor(coding, hash))
  }
}
