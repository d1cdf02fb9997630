// One rule with `learn`: it samples its traffic, and decides when to study it.
import { hash } from 'node:crypto'
import { asBuffer } from '../../base/bytes.js'
import { messageOf, warnOnce } from '../../base/errors.js'
import { isPending } from '../../base/eventually.js'
import type { RequestFacts, ResponseFacts } from '../../http/facts.js'
import { type Adoption, Capture } from '../capture.js'
import { DAY_MS, type Library } from '../library.js'
import type { Rule } from '../rules.js'
import { studyInBackground } from './background.js'
import { isAnonymous, isForEveryone } from './privacy.js'
import { Publication } from './publication.js'
import { ENOUGH_URLS, Reservoir, SAMPLE_BYTES } from './reservoir.js'

/** A crawl's first hundred pages are alike, so the sample gets a moment to widen. */
const SETTLE_MS = 3000
/** A small site has to make do with fewer URLs, after this long. */
const [FEW_URLS, PATIENCE_MS] = [25, 3600 * 1000]
/** After a study, the pause before the next is this many times its work, which keeps learning well under 1% of a core. */
const PAUSE_FACTOR = 200

export interface LearningStats {
  match: string
  samples: number
  /** The URL path of the dictionary that is announced now. The next four are undefined while there is none. */
  dictionary: string | undefined
  bytes: number | undefined
  publishedAt: string | undefined
  /** The share of brotli's bytes that it saved on held-back samples. */
  saving: number | undefined
  /** After how many responses a client has saved its download. */
  payback: number | undefined
}

/** What only the exchange knows. */
export interface Circumstances {
  isBusy(): boolean
  /** The response's headers as they are by now, where they can change after its body has been seen. */
  lateHeaders: (() => ResponseFacts['headers']) | undefined
}

function warnOfFailure(error: unknown): void {
  warnOnce('WIREPRESS_LEARNING_FAILED', '', `No dictionary is being learned: ${messageOf(error)}`)
}

export class Learner {
  readonly publication: Publication
  private reservoir = new Reservoir()
  private roundStartedAt = Date.now()
  private restUntil = 0
  private studying: AbortController | undefined

  constructor(
    readonly rule: Rule,
    readonly library: Library,
  ) {
    this.publication = new Publication(rule, library)
    this.publication.follow()
  }

  /** Starts to copy the response, if it may be a sample and one is needed. */
  sample(
    request: RequestFacts,
    { status, headers, length }: ResponseFacts,
    { isBusy, lateHeaders }: Circumstances,
  ): Adoption | undefined {
    this.studyIfDue(isBusy)
    const slot = isForEveryone(status, headers) && this.reservoir.slotFor(request.url)
    if (!slot || !isAnonymous(request)) return undefined
    let isFit = false
    const keep = (bytes: Buffer): void => {
      if (!isFit) return
      const isStillFit = lateHeaders && ((): boolean => isForEveryone(status, lateHeaders()))
      // A copy of its own: a small Buffer is a view that would keep all of Node's shared pool alive.
      this.reservoir.add({ ...slot, bytes: asBuffer(new Uint8Array(bytes)), isStillFit })
      this.studyIfDue(isBusy)
    }
    const confirm: Adoption['confirm'] = (final) =>
      void (isFit = isForEveryone(status, final) && this.passesFilter(request, status, final))
    return { capture: new Capture(length, keep, SAMPLE_BYTES), confirm }
  }

  stats(): LearningStats {
    const { path, bytes, publishedAt, saving, payback } = this.publication.current ?? {}
    const since = publishedAt === undefined ? undefined : new Date(publishedAt).toJSON()
    return {
      match: this.rule.match,
      samples: this.reservoir.size,
      dictionary: path,
      bytes: bytes?.length,
      publishedAt: since,
      saving,
      payback,
    }
  }

  close(): void {
    this.studying?.abort()
    this.reservoir = new Reservoir()
  }

  private passesFilter(
    { method, url, headers }: RequestFacts,
    status: number,
    final: ResponseFacts['headers'],
  ): boolean {
    try {
      const verdict =
        this.rule.learn!.filter?.({ method, url, headers }, { status, headers: final }) ?? !this.rule.learn!.filter
      if (isPending(verdict)) throw new TypeError('its filter returned a promise')
      return Boolean(verdict)
    } catch (error) {
      warnOfFailure(error)
      return false
    }
  }

  private get mayReplace(): boolean {
    return Date.now() - (this.publication.current?.publishedAt ?? -Infinity) >= DAY_MS
  }

  private studyIfDue(isBusy: () => boolean): void {
    const needed = Date.now() - this.roundStartedAt >= PATIENCE_MS ? FEW_URLS : ENOUGH_URLS
    if (this.studying || this.reservoir.urlsSeen < needed || Date.now() < this.restUntil || !this.mayReplace) return
    const { signal } = (this.studying = new AbortController())
    const start = (): Promise<void> =>
      this.study(isBusy, signal)
        .catch((error: unknown) => void (signal.aborted || warnOfFailure(error)))
        .finally(() => (this.studying = undefined))
    setTimeout(start, SETTLE_MS).unref()
  }

  private async study(isBusy: () => boolean, signal: AbortSignal): Promise<void> {
    const { publication } = this
    const outcome = await studyInBackground(
      async () => {
        await publication.sync() // Another process may have done the work.
        if (!this.mayReplace || signal.aborted) return undefined
        this.roundStartedAt = Date.now()
        this.restUntil = Date.now() + PATIENCE_MS
        return { samples: this.reservoir.take(), present: publication.current?.bytes }
      },
      { isBusy, signal },
    )
    if (!outcome) return
    const { lesson, workedMs } = outcome
    this.restUntil = Date.now() + (publication.current ? DAY_MS : workedMs * PAUSE_FACTOR)
    await publication.sync()
    if (!lesson || !this.mayReplace) return
    const bytes = asBuffer(lesson.bytes)
    await publication.publish(
      { bytes, hash: hash('sha256', bytes) },
      { publishedAt: Date.now(), saving: lesson.saving, payback: lesson.payback },
    )
  }
}
