import { type Eventually, isPending } from '../base/eventually.js'
import { Governor } from '../codecs/governor.js'
import { EncoderPool } from '../codecs/pool.js'
import type { RequestFacts } from '../http/facts.js'
import type { Settings } from '../options/settings.js'
import { BodyCache } from './cache.js'
import { Exchange, type Resources } from './exchange.js'
import { Counters, type Stats } from './stats.js'
import { Terms } from './terms.js'
import { WholeEncoder } from './whole.js'

/** What every `compress()` has beside its function. */
export interface Controls {
  /** Counts since set-up, as a copy. */
  stats(): Stats
  /** Frees what is kept between responses. Those under way finish, and later ones still work. */
  close(): void
}

export interface Compressor {
  /** `settings` are those of one route, where it has its own. */
  begin(request: RequestFacts, settings?: Settings): Eventually<Exchange>
  readonly controls: Controls
}

/** The core of one `compress()`: what outlives a response. */
export function createCompressor(defaults: Settings): Compressor {
  const pool = new EncoderPool(defaults.maxEncoderMemory)
  const cache = new BodyCache(defaults.cacheBytes)
  const counters = new Counters()
  const governor = new Governor(defaults.instruments, pool)
  const resources: Resources = { pool, counters, whole: new WholeEncoder(pool, cache) }
  return {
    begin(request, settings = defaults) {
      const exchange = new Exchange(resources, new Terms(settings, request, governor))
      const finding = settings.dictionaries.served.prepare(request) ?? exchange.terms.findDictionary()
      return isPending(finding) ? finding.then(() => exchange) : exchange
    },
    controls: {
      stats: () => ({
        ...counters.snapshot(defaults.effort === 'auto' ? governor.step() : defaults.effort),
        encoders: { ...pool.counts(), memory: pool.memory() },
        cache: cache.stats(),
        learning: defaults.dictionaries.served.learners.map((learner) => learner.stats()),
      }),
      close() {
        pool.close()
        cache.close()
        defaults.dictionaries.clear()
      },
    },
  }
}
