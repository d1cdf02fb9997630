import { andThen, isPending, type MaybePromise } from '../base/maybe-promise.js'
import { Governor } from '../codecs/governor.js'
import { EncoderPool } from '../codecs/pool.js'
import type { Learner } from '../dictionaries/learning/learner.js'
import type { RequestFacts } from '../http/facts.js'
import type { Settings } from '../options/settings.js'
import { createBodyCache } from './cache/index.js'
import { Exchange, type CompressorParts } from './exchange.js'
import { ownReplyFor } from './own-reply.js'
import { Counters, type Stats } from './stats.js'
import { ClientTerms } from './client-terms.js'

/** What every `compress()` has beside its function. */
export interface Controls {
  /** Counts since set-up, as a copy. */
  stats(): Stats
  /** Frees what is kept between responses. Those under way finish, and later ones still work. */
  close(): void
  /**
   * Withdraws every learned dictionary, here and in all processes on the same store, and drops the samples.
   * It rejects if the store cannot be told.
   *
   * @example
   * await encode.forget()
   */
  forget(): Promise<void>
}

export interface Compressor {
  /** `settings` are those of one route, where it has its own. */
  begin(request: RequestFacts, settings?: Settings): Exchange
  readonly controls: Controls
}

/** Finds what must be known before the handler runs. It waits, briefly, only if a store must be asked. */
function prepare(exchange: Exchange): MaybePromise<void> {
  const { terms } = exchange
  return andThen(ownReplyFor(terms), (reply) => {
    exchange.ownReply = reply
    if (reply) return undefined
    const caughtUp = terms.settings.dictionaries?.catchUp(terms.request)
    return andThen(caughtUp, () => terms.findDictionary())
  })
}

/** The core of one `compress()`: what outlives a response. */
export function createCompressor(defaults: Settings): Compressor {
  const pool = new EncoderPool(defaults.maxEncoderMemory)
  const counters = new Counters()
  const governor = new Governor(defaults.loadMeters, pool)
  const cache = createBodyCache(defaults.cacheBytes, pool, governor.isBusy)
  const resources: CompressorParts = { pool, counters, cache }
  const learners = (): readonly Learner[] => defaults.application.dictionaries?.served.learners ?? []
  const deltas = defaults.dictionaries?.deltas
  return {
    begin(request, settings = defaults) {
      const exchange = new Exchange(resources, new ClientTerms(settings, request, governor))
      const prepared = settings.strict || settings.application.dictionaries ? prepare(exchange) : undefined
      if (isPending(prepared)) exchange.ready = prepared
      return exchange
    },
    controls: {
      stats: () => ({
        ...counters.snapshot(defaults.effort === 'auto' ? governor.effort() : defaults.effort),
        encoders: { ...pool.counts(), memory: pool.memory() },
        cache: cache.stats(),
        learning: learners().map((learner) => learner.stats()),
        ...(deltas && { deltas: deltas.stats() }),
      }),
      close() {
        pool.close()
        cache.close()
        defaults.application.dictionaries?.clear()
      },
      async forget() {
        await Promise.all(learners().map(({ publisher }) => publisher.forget()))
      },
    },
  }
}
