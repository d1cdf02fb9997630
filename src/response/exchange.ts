import { keyedDigest } from '../base/digest.js'
import { andThen, type MaybePromise } from '../base/maybe-promise.js'
import type { Effort } from '../codecs/codec.js'
import type { EncoderPool } from '../codecs/pool.js'
import type { DictionaryCapture, Capture } from '../dictionaries/capture.js'
import { isPage, linkHeaderWith } from '../dictionaries/links.js' // loaded on first use
import { isPersonal } from '../http/cache-control.js'
import { type ResponseFacts, text } from '../http/facts.js'
import type { LateHeaders } from '../http/late-headers.js'
import type { Reply } from '../http/reply.js'
import type { Tally } from '../http/tally.js'
import { VARY_ON_DICTIONARY, varyWith } from '../http/vary.js'
import { encodeWhole, leaseForStream } from './encoder-fallbacks.js'
import { isGuarded } from './cross-site.js'
import { type Choice, decide, isEventStream, type SkipReason } from './decide.js'
import type { Gathering } from './gathering.js'
import { couldBeEncoded, describeEncoded } from './headers.js'
import type { OutgoingResponse } from './outgoing.js'
import { hintFor, type RepeatedStreams } from './repeated-streams.js' // loaded on first use
import type { Counters } from './stats.js'
import { EncodingStream, type Sink } from './stream.js' // loaded on first use
import type { ClientTerms } from './client-terms.js'
import type { Encoded, WholeBody, WholeEncoder } from './whole.js'

/** What all the responses of one `compress()` share. */
export interface CompressorParts {
  readonly pool: EncoderPool
  readonly whole: WholeEncoder
  readonly counters: Counters
  repeats(): RepeatedStreams
}

/**
 * The steps of one response, in order. An adapter calls `consider`, and if that says yes, `whole` or `stream`.
 * Before `stream` it may try `gather`, and call `gathered` in its place if that succeeds.
 * The last of these calls leaves the headers ready to send.
 */
export class Exchange {
  /** Set by `consider` if the response may be a dictionary. The adapter feeds it the unencoded body. */
  capture: Capture | undefined
  /** Set by an adapter in whose framework outer middleware can change the headers after the body has been read. */
  lateHeaders: LateHeaders | undefined
  /** The reply that takes the handler's place, if there is one: a 406 under `strict`, or a dictionary file. */
  ownReply: Reply | undefined
  /** Set by the adapter while the diagnostics channel has a subscriber. */
  tally: Tally | undefined
  /** Set by an adapter that also serves a build: the paths of its twins and markers, for a page to link. */
  pageLinks: readonly string[] | undefined
  private choices: readonly Choice[] = []
  private hint: string | undefined

  constructor(
    private readonly resources: CompressorParts,
    readonly terms: ClientTerms,
  ) {}

  /** True if the response could turn out to set `capture`. */
  get mayCapture(): boolean {
    return this.terms.rules.some(({ file }) => !file)
  }

  /** Looks at the headers alone. False means that the body passes as it is, whatever it turns out to be. */
  consider(response: OutgoingResponse): boolean {
    const { facts } = response
    const { rules, settings, request } = this.terms
    const { dictionaries } = settings
    const varies = couldBeEncoded(facts, settings)
    if (varies) {
      const fields = rules.length > 0 ? VARY_ON_DICTIONARY : 'Accept-Encoding'
      const vary = varyWith(facts.headers['vary'], isGuarded(facts, settings) ? `${fields}, Sec-Fetch-Site` : fields)
      if (vary !== facts.headers['vary']) response.setHeader('Vary', vary)
    }
    if (dictionaries?.mayAnnounce(facts, rules))
      response.whenFinal((headers, out) => dictionaries.announce(request, rules, headers, out))
    if (this.pageLinks && isPage(facts.headers)) {
      const link = linkHeaderWith(this.pageLinks, request, facts.headers, settings.proxyPrefix)
      if (link) response.setHeader('Link', link)
    }
    const dictionaryCapture = varies && rules.length > 0 ? this.dictionaryCaptureFor(facts) : undefined
    if (dictionaryCapture) {
      this.capture = dictionaryCapture.capture
      response.whenFinal(dictionaryCapture.confirm)
    }
    return this.narrow(response, facts)
  }

  /**
   * Gives the encoded body, or undefined if the original is to be sent. `isLent` says that the memory is the
   * handler's, which may reuse it once its client has gone.
   */
  whole(
    response: OutgoingResponse,
    bytes: Buffer,
    isLent: boolean,
    digest?: string,
  ): MaybePromise<Encoded | undefined> {
    const { facts } = response
    const { length } = bytes
    if (facts.length === undefined && !this.narrow(response, { ...facts, length })) return undefined
    // Left alone, the mistake shows at the client as it would without the middleware.
    if ((facts.length ?? length) !== length) return this.skip(response, 'length-mismatch')
    const body: WholeBody = { bytes, isLent, settings: this.terms.settings, response, digest }
    return andThen(encodeWhole(this.resources.whole, this.choices, this.terms.effort, body), (outcome) =>
      this.settle(body, outcome),
    )
  }

  /** For a streamed body that has been sent before, gives the means to collect it. `onPause` must abandon that. */
  gather({ facts }: OutgoingResponse, onPause: () => void): Gathering | undefined {
    const { request, settings } = this.terms
    this.hint = hintFor(request, facts, settings)
    return this.hint === undefined ? undefined : this.resources.repeats().gather(this.hint, settings, onPause)
  }

  /** As `whole`, for a gathering that has finished. */
  async gathered(response: OutgoingResponse, gathering: Gathering): Promise<Encoded | undefined> {
    const { bytes, listener } = gathering
    const digest = gathering.digest ?? (await keyedDigest(this.terms.settings.digestKey, bytes))
    let encoded: Encoded | undefined
    try {
      this.terms.expectCacheHit()
      if (this.narrow(response, response.facts)) encoded = await this.whole(response, bytes, false, digest)
    } finally {
      const isShared = encoded ? encoded.isCached : gathering.digest !== undefined
      const sent = isShared ? undefined : (encoded?.bytes ?? bytes)
      listener.onSettled({ digest, isWorthRepeating: encoded !== undefined, sent })
    }
    if (encoded?.isCached) response.whenFinal((headers) => isPersonal(headers) || listener.onPublic(digest))
    return encoded
  }

  /** Gives the stream to write the body to, or undefined if the body is to pass as it is. */
  stream(response: OutgoingResponse, sink: Sink): EncodingStream | undefined {
    const { settings, request } = this.terms
    const { facts } = response
    const outcome = response.isWanted()
      ? leaseForStream(this.resources.pool, this.choices, settings, this.effortForStream(facts), facts)
      : 'aborted'
    if (typeof outcome === 'string') return this.skip(response, outcome)
    const { plan, lease } = outcome
    const { hint } = this
    const isDeclared = facts.length !== undefined
    describeEncoded(response, plan, settings, undefined)
    const setup = {
      lease,
      profile: plan.profile,
      declaredLength: facts.length,
      flushEachWrite: isEventStream(facts),
      totals: this.resources.counters.countEncoded(request, plan),
      tally: this.tally,
      onFinished:
        hint === undefined
          ? undefined
          : (length: number) => this.resources.repeats().noteStreamed(hint, length, isDeclared, settings),
    }
    this.tally?.encoded(plan.codec.name, 0, plan.profile.level, false)
    return new EncodingStream(setup, sink)
  }

  /** A file is streamed only until the cache has it, so its first visitor should not wait for a dense effort. */
  private effortForStream({ headers, length }: ResponseFacts): Effort {
    const isFile = this.hint !== undefined && length !== undefined && headers['last-modified'] !== undefined
    const isFirstTime = isFile && !this.resources.repeats().hasSeen(this.hint!)
    return isFirstTime && this.terms.settings.effort === 'auto' ? 'quick' : this.terms.effort
  }

  private dictionaryCaptureFor(facts: ResponseFacts): DictionaryCapture | undefined {
    const { rules, settings, request, governor } = this.terms
    return (
      settings.dictionaries!.adopt(request, facts, rules) ??
      settings.dictionaries!.sample(request, facts, rules, { isBusy: governor.isBusy, lateHeaders: this.lateHeaders })
    )
  }

  private settle({ bytes, settings, response }: WholeBody, outcome: Encoded | SkipReason): Encoded | undefined {
    if (typeof outcome === 'string') return this.skip(response, outcome)
    const { length } = outcome.bytes
    if (length >= bytes.length && settings.onlyIfSmaller && this.terms.ranking.includes('identity'))
      return this.skip(response, 'not-smaller')
    describeEncoded(response, outcome.plan, settings, outcome.bytes)
    const totals = this.resources.counters.countEncoded(this.terms.request, outcome.plan)
    totals.bytesIn += bytes.length
    totals.bytesOut += length
    this.tally?.encoded(outcome.plan.codec.name, bytes.length, outcome.level, outcome.isCached)
    return outcome
  }

  private narrow(response: OutgoingResponse, facts: ResponseFacts): boolean {
    const decision = decide(this.terms, facts)
    if (typeof decision === 'string') this.skip(response, decision)
    else this.choices = decision
    return typeof decision !== 'string'
  }

  private skip(response: OutgoingResponse, reason: SkipReason): undefined {
    this.resources.counters.countSkip(this.terms.request, reason)
    this.tally?.skip(reason)
    const { status, headers } = response.facts
    const tag = status === 304 && headers['etag'] && this.terms.heldFormOf(text(headers['etag']))
    if (tag) response.setHeader('ETag', tag)
    return undefined
  }
}
