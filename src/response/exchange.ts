import type { Effort } from '../codecs/codec.js'
import { KB } from '../base/bytes.js'
import { isPending, type MaybePromise } from '../base/maybe-promise.js'
import type { EncoderPool } from '../codecs/pool.js'
import type { Capture } from '../dictionaries/capture.js'
import { type HeaderWriter, type ResponseFacts, text } from '../http/facts.js'
import type { LateHeaders } from '../http/late-headers.js'
import type { Reply } from '../http/reply.js'
import type { Tally } from '../http/tally.js'
import { VARY_ON_DICTIONARY, varyWith } from '../http/vary.js'
import type { BodyWriter, HeldSink, Sink } from './body-writer.js'
import type { BodyCache, Gathering, KnownStream } from './cache/index.js'
import { addLinks, dictionaryCaptureFor, isUpgraded, reportCoding } from './dictionary-steps.js'
import { encodeWhole, leaseForStream } from './encoder-fallbacks.js'
import { isGuarded } from './cross-site.js'
import { type Choice, decide, isEventStream, type Plan, type SkipReason } from './decide.js'
import { couldBeEncoded, describeEncoded } from './headers.js'
import type { OutgoingResponse } from './outgoing.js'
import type { Counters } from './stats.js'
import { EncodingStream } from './stream.js'
import type { ClientTerms } from './client-terms.js'
import { type Encoded, replaceIfPersonal, type WholeBody, type WholeOutcome } from './whole.js'

const NEW_FILE_INLINE_BYTES = 16 * KB

/** What all the responses of one `compress()` share. */
export interface CompressorParts {
  readonly pool: EncoderPool
  readonly cache: BodyCache
  readonly counters: Counters
}

/** The paths of the twins and markers that a page is to link, given its text if that is at hand. */
export type PageLinks = (page: string | Uint8Array | undefined) => readonly string[]

/**
 * The steps of one response, in order. An adapter calls `consider`, and if that says yes, `whole` or `stream`.
 * Either leaves the headers ready to send. Before `stream` it may try `gather`, which takes its place if it succeeds.
 */
export class Exchange {
  /** Set if a store is being asked. The adapter waits for it before the handler runs, unless the client leaves. */
  ready: Promise<void> | undefined
  /** Set by `consider` if the response may be a dictionary. The adapter feeds it the unencoded body. */
  capture: Capture | undefined
  /** Set by an adapter in whose framework outer middleware can change the headers after the body has been read. */
  lateHeaders: LateHeaders | undefined
  /** The reply that takes the handler's place, if there is one: a 406 under `strict`, or a dictionary file. */
  ownReply: Reply | undefined
  /** Set by the adapter while the diagnostics channel has a subscriber. */
  tally: Tally | undefined
  /** Set by an adapter that also serves a build. */
  pageLinks: PageLinks | undefined
  /** Set by the adapter if there are `pageLinks`, and the handler has given the whole body. */
  page: string | Uint8Array | undefined
  private choices: readonly Choice[] = []
  private known: KnownStream | undefined
  private isOnlyMeasuring = false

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
    const { rules, settings } = this.terms
    const { dictionaries } = settings
    const varies = couldBeEncoded(facts, settings)
    if (varies) {
      const fields = rules.length > 0 ? VARY_ON_DICTIONARY : 'Accept-Encoding'
      const vary = varyWith(facts.headers['vary'], isGuarded(facts, settings) ? `${fields}, Sec-Fetch-Site` : fields)
      if (vary !== facts.headers['vary']) response.setHeader('Vary', vary)
    }
    if (this.pageLinks || dictionaries?.mayAnnounce(facts, rules))
      response.whenFinal((headers, out) => this.link({ ...facts, headers }, out))
    const dictionaryCapture =
      varies && rules.length > 0 ? dictionaryCaptureFor(this.terms, facts, this.lateHeaders) : undefined
    if (dictionaryCapture) {
      this.capture = dictionaryCapture.capture
      this.isOnlyMeasuring = dictionaryCapture.isOnlyMeasuring === true
      response.whenFinal(dictionaryCapture.confirm)
    }
    return this.narrow(response, facts)
  }

  /** Gives the encoded body, `'stream'` if `stream` must be called instead, or undefined if the original is to be sent. */
  whole(
    response: OutgoingResponse,
    bytes: Buffer,
    source: 'lent' | 'copied' | 'scratch',
  ): MaybePromise<Encoded | 'stream' | undefined> {
    const { facts } = response
    const { length } = bytes
    if (this.isOnlyMeasuring) this.captureWhole(response, source === 'scratch' ? Buffer.from(bytes) : bytes)
    if (facts.length === undefined && !this.narrow(response, { ...facts, length })) return undefined
    // Left alone, the mistake shows at the client as it would without the middleware.
    if ((facts.length ?? length) !== length) return this.skip(response, 'length-mismatch')
    const body: WholeBody = {
      bytes,
      source,
      settings: this.terms.settings,
      response,
      isExpected: this.terms.expectsSameDelta,
    }
    const outcome = encodeWhole(this.resources.cache, this.choices, this.terms.effort, body)
    return isPending(outcome) ? outcome.then((encoded) => this.settle(body, encoded)) : this.settle(body, outcome)
  }

  /** For a streamed body that has been sent before, gives a writer that holds the head while it asks the cache. */
  gather(response: OutgoingResponse, sink: HeldSink): Gathering | undefined {
    const { request, settings, expectsSameDelta: isExpected } = this.terms
    this.known = this.resources.cache.streamLike(request, response.facts, settings, isExpected)
    return this.known?.gather({
      response,
      sink,
      encode: (body) => this.encodeGathered({ ...body, source: 'gathered', settings, response, isExpected }),
      accept: (bytes, encoded) => this.accept({ bytes, source: 'gathered', settings, response }, encoded),
      stream: () => this.stream(response, sink),
    })
  }

  /** Gives the stream to write the body to, or undefined if the body is to pass as it is. */
  stream(response: OutgoingResponse, sink: Sink): BodyWriter | undefined {
    const { settings, request } = this.terms
    const { facts } = response
    const firstEffort = this.effortForNewFile(facts)
    const outcome = response.isWanted()
      ? leaseForStream(this.resources.pool, this.choices, settings, firstEffort ?? this.terms.effort, facts)
      : 'aborted'
    if (typeof outcome === 'string') return this.skip(response, outcome)
    const { plan, lease } = outcome
    describeEncoded(response, plan, settings, undefined)
    this.tellDictionaries(response, plan, facts.length ?? 0)
    const setup = {
      lease,
      profile: plan.profile,
      // A page's files come together, and on the thread pool they are encoded side by side.
      inlineBytes: Math.min(plan.profile.inlineBytes, firstEffort === 'balanced' ? NEW_FILE_INLINE_BYTES : Infinity),
      declaredLength: facts.length,
      flushEachWrite: isEventStream(facts),
      totals: this.resources.counters.countEncoded(request, plan),
      tally: this.tally,
      onFinished: this.known?.finished,
    }
    this.tally?.encoded(plan.codec.name, 0, plan.profile.level, false)
    return new EncodingStream(setup, sink)
  }

  /** For a response that passes as it is. An adapter calls it for one that it never gives to `consider`. */
  countSkip(reason: SkipReason): void {
    this.resources.counters.countSkip(this.terms.request, reason)
    this.tally?.skip(reason)
  }

  /** This comes after all else that waits for the last headers, since it may make them private. */
  private tellDictionaries(response: OutgoingResponse, plan: Plan, length: number, encoded?: Encoded): void {
    if (this.terms.rules.length === 0) return
    const isDone = encoded !== undefined && isUpgraded(encoded, length, this.resources.pool.maxReserved)
    reportCoding(this.terms, response, { plan, length, isUpgraded: isDone })
    this.letGoOfDictionary()
  }

  /** Once the coding is settled, so that a slow client does not keep a dictionary in memory. */
  private letGoOfDictionary(): void {
    this.terms.dictionary = undefined
    this.choices = []
  }

  private link(facts: ResponseFacts, out: HeaderWriter): void {
    const { pageLinks } = this
    addLinks(this.terms, facts, pageLinks && (() => pageLinks(this.page)), out)
  }

  /** A new server's first visitor makes it busy, and must not get more bytes for that, nor wait for a dense effort. */
  private effortForNewFile({ headers, length }: ResponseFacts): Effort | undefined {
    const isFile = length !== undefined && headers['last-modified'] !== undefined
    if (!isFile || !this.known?.isNew || this.terms.settings.effort !== 'auto') return undefined
    return this.known.isOneOfMany ? 'quick' : 'balanced'
  }

  /** For a body whose length was not known with its headers. */
  private captureWhole(response: OutgoingResponse, bytes: Buffer): void {
    const adopted = dictionaryCaptureFor(this.terms, { ...response.facts, length: bytes.length }, this.lateHeaders)
    if (!adopted) return
    response.whenFinal((headers, out) => {
      adopted.confirm(headers, out)
      adopted.capture?.add(bytes)
      adopted.capture?.complete()
    })
  }

  private async encodeGathered(body: WholeBody): Promise<Encoded | undefined> {
    this.terms.expectCacheHit()
    const choices = decide(this.terms, { ...body.response.facts, length: body.bytes.length })
    if (typeof choices === 'string') return undefined
    const outcome = await encodeWhole(this.resources.cache, choices, this.terms.effort, body)
    return typeof outcome === 'string' || this.isNotSmaller(body, outcome) ? undefined : outcome
  }

  private isNotSmaller({ bytes, settings }: WholeBody, encoded: Encoded): boolean {
    return encoded.bytes.length >= bytes.length && settings.onlyIfSmaller && this.terms.ranking.includes('identity')
  }

  private settle(body: WholeBody, outcome: WholeOutcome | SkipReason): Encoded | 'stream' | undefined {
    if (outcome === 'stream') return outcome
    if (typeof outcome === 'string') return this.skip(body.response, outcome)
    if (this.isNotSmaller(body, outcome)) return this.skip(body.response, 'not-smaller')
    return this.accept(body, outcome) ? outcome : 'stream'
  }

  /** Makes the headers those of the encoded body. False if there is no room to hold it while the client reads. */
  private accept(body: WholeBody, encoded: Encoded): boolean {
    const { bytes, settings, response } = body
    if (!this.resources.cache.holdFor(body, encoded.bytes)) return false
    describeEncoded(response, encoded.plan, settings, encoded.bytes)
    if (encoded.afresh && response.mayChange) replaceIfPersonal(response, encoded)
    this.tellDictionaries(response, encoded.plan, bytes.length, encoded)
    const totals = this.resources.counters.countEncoded(this.terms.request, encoded.plan)
    totals.bytesIn += bytes.length
    totals.bytesOut += encoded.bytes.length
    this.tally?.encoded(encoded.plan.codec.name, bytes.length, encoded.level, encoded.isCached)
    return true
  }

  private narrow(response: OutgoingResponse, facts: ResponseFacts): boolean {
    const decision = decide(this.terms, facts)
    if (typeof decision === 'string') this.skip(response, decision)
    else this.choices = decision
    return typeof decision !== 'string'
  }

  private skip(response: OutgoingResponse, reason: SkipReason): undefined {
    this.countSkip(reason)
    this.letGoOfDictionary()
    const { status, headers } = response.facts
    const tag = status === 304 && headers['etag'] && this.terms.heldFormOf(text(headers['etag']))
    if (tag) response.setHeader('ETag', tag)
    return undefined
  }
}
