// One rule with `learn`: it samples the traffic of each origin, and decides when to train on it.
import { hash } from 'node:crypto'
import { asBuffer } from '../../base/bytes.js'
import { messageOf, warnOnce } from '../../base/errors.js'
import { isPending } from '../../base/maybe-promise.js'
import { after, DAY_MS } from '../../base/timers.js'
import { isAvailable } from '../../codecs/capabilities.js'
import type { RequestFacts, ResponseFacts } from '../../http/facts.js'
import type { LateHeaders } from '../../http/late-headers.js'
import { type Origin, originOf } from '../../http/origin.js'
import { type DictionaryCapture, Capture } from '../capture.js'
import type { DictionaryLibrary } from '../library.js'
import type { Rule } from '../rules.js'
import { trainInBackground } from './background.js'
import { type OriginSamples, OriginTable } from './origins.js'
import { MIN_PAGES } from './page-names.js'
import { type NotSampledReason, reasonAgainstRequest, reasonAgainstResponse } from './privacy.js'
import { Publisher } from './publisher.js'
import { ENOUGH_URLS, SAMPLE_BYTES, SLOTS_PER_PAGE } from './reservoir.js'
import { describeDictionary, type LearningStats, SamplingCounts } from './stats.js'
import { LEARNING_TIMES } from './times.js'

/** A small site has to make do with fewer URLs, once it has been sampled for this long. */
const FEW_URLS = 25
const PATIENCE_MS = 3600 * 1000
/** The pause after a training is this many times its work, which keeps learning well under 1% of a core. */
const PAUSE_FACTOR = 200

export interface SamplingContext {
  isBusy(): boolean
  readonly lateHeaders: LateHeaders | undefined
}

function warnOfFailure(error: unknown): void {
  warnOnce('WIREPRESS_LEARNING_FAILED', '', `No dictionary is being learned: ${messageOf(error)}`)
}

function warnOfFewPages({ match }: Rule): void {
  const reason = 'its URLs differ only in the query, or share a long word that could be a token'
  warnOnce(
    'WIREPRESS_LEARNING_FAILED',
    match,
    `The rule "${match}" has too few different pages to learn from: ${reason}.`,
  )
}

function reasonNotToSample(request: RequestFacts, origin: Origin | undefined): NotSampledReason | undefined {
  if (!isAvailable('dcz') && !isAvailable('dcb')) return 'no-dictionary-coding'
  return origin ? reasonAgainstRequest(request) : 'origin'
}

export class Learner {
  readonly publisher: Publisher
  private readonly origins = new OriginTable()
  private readonly counts: SamplingCounts

  constructor(
    readonly rule: Rule,
    library: DictionaryLibrary,
  ) {
    this.counts = new SamplingCounts(rule.match)
    this.publisher = new Publisher(rule, library, () => this.dropSamples())
    void this.publisher.follow()
  }

  /** Undefined if the rule lists its hosts, and the request is for none of them. */
  originOf(request: RequestFacts): Origin | undefined {
    return originOf(request, this.rule.learn!.hosts)
  }

  /** Starts to copy the response, if it may be a sample and one is needed. */
  sample(request: RequestFacts, response: ResponseFacts, context: SamplingContext): DictionaryCapture | undefined {
    const { status, headers, length } = response
    const origin = this.originOf(request)
    const reason = reasonNotToSample(request, origin) ?? reasonAgainstResponse(status, headers)
    const entry = reason ? undefined : this.origins.admit(origin!.name)
    if (!entry) {
      this.counts.passedOver(reason ?? 'origin')
      return undefined
    }
    this.trainIfDue(entry, context.isBusy)
    const slot = entry.reservoir.slotFor(request.url)
    if (!slot) return undefined
    let isConfirmed = false
    const confirm: DictionaryCapture['confirm'] = (final) => {
      const lateReason = reasonAgainstResponse(status, final) ?? this.askFilter(request, status, final)
      if (lateReason) this.counts.passedOver(lateReason)
      isConfirmed = !lateReason
    }
    const keep = (bytes: Buffer): void => {
      if (!isConfirmed || !this.origins.all.includes(entry)) return
      // It gets a copy of its own, because a small Buffer is a view that would keep all of Node's shared pool alive.
      entry.reservoir.add({ ...slot, bytes: asBuffer(new Uint8Array(bytes)), lateHeaders: context.lateHeaders })
      this.origins.keepWithinBudget()
      this.counts.sampled()
      this.trainIfDue(entry, context.isBusy)
    }
    return { capture: new Capture(length, keep, { onlyFirst: SAMPLE_BYTES }), confirm }
  }

  stats(): LearningStats {
    const origins = this.origins.all
      .toSorted((a, b) => b.responses - a.responses)
      .map(({ origin, reservoir }) => ({
        origin,
        samples: reservoir.size,
        ...describeDictionary(this.publisher.announcedFor({ name: origin })),
      }))
    const busiest = origins.find(({ dictionary }) => dictionary)
    return {
      match: this.rule.match,
      samples: origins.reduce((sum, { samples }) => sum + samples, 0),
      ...describeDictionary(
        busiest ? this.publisher.announcedFor({ name: busiest.origin }) : this.publisher.allAnnounced[0],
      ),
      ...this.counts.snapshot(),
      ...(origins.length > 1 && { origins }),
    }
  }

  /** It also stops any training on them. */
  dropSamples(): void {
    this.origins.clear()
  }

  private askFilter(request: RequestFacts, status: number, final: ResponseFacts['headers']): 'filtered' | undefined {
    const { filter } = this.rule.learn!
    if (!filter) return undefined
    try {
      const { method, url, headers } = request
      const verdict = filter({ method, url, headers }, { status, headers: final })
      if (isPending(verdict)) throw new TypeError('its filter returned a promise')
      return verdict ? undefined : 'filtered'
    } catch (error) {
      warnOfFailure(error)
      return 'filtered'
    }
  }

  private mayReplace(origin: string): boolean {
    return Date.now() - (this.publisher.ownDictionaryOf(origin)?.publishedAt ?? -Infinity) >= DAY_MS
  }

  private trainIfDue(entry: OriginSamples, isBusy: () => boolean): void {
    const neededUrls = Date.now() - entry.roundStartedAt >= PATIENCE_MS ? FEW_URLS : ENOUGH_URLS
    if (entry.training || entry.reservoir.urlsSeen < neededUrls) return
    if (Date.now() < entry.restUntil || !this.mayReplace(entry.origin)) return
    entry.training = new AbortController()
    const { signal } = entry.training
    const start = (): void => {
      this.train(entry, isBusy, signal)
        .catch(warnOfFailure)
        .finally(() => {
          entry.training = undefined
        })
    }
    after(LEARNING_TIMES.settleMs, start, { ref: false })
  }

  private async train(entry: OriginSamples, isBusy: () => boolean, signal: AbortSignal): Promise<void> {
    const { publisher } = this
    const { origin } = entry
    const getInput: Parameters<typeof trainInBackground>[0] = async () => {
      await publisher.sync() // Another process may have done the work.
      if (!this.mayReplace(origin) || signal.aborted) return undefined
      entry.roundStartedAt = Date.now()
      entry.restUntil = Date.now() + PATIENCE_MS
      const present = publisher.ownDictionaryOf(origin) && (await publisher.currentFor({ name: origin }))
      const samples = entry.reservoir.take()
      const pages = entry.reservoir.pagesOf(samples)
      if (pages.length < MIN_PAGES && samples.length >= SLOTS_PER_PAGE / 2) warnOfFewPages(this.rule)
      return { pages, present: present?.bytes }
    }
    const outcome = await trainInBackground(getInput, isBusy, signal)
    if (!outcome) return
    entry.restUntil = Date.now() + (publisher.ownDictionaryOf(origin) ? DAY_MS : outcome.workedMs * PAUSE_FACTOR)
    await publisher.sync()
    if (!outcome.result || signal.aborted || !this.mayReplace(origin)) return
    const { bytes, saving, payback } = outcome.result
    await publisher.publish(origin, { bytes: asBuffer(bytes), hash: hash('sha256', bytes) }, { saving, payback })
  }
}
