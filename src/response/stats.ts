import { debuglog } from 'node:util'
import { warn } from '../base/errors.js'
import type { Effort } from '../codecs/codec.js'
import type { DeltaStats } from '../dictionaries/deltas/deltas.js'
import type { LearningStats } from '../dictionaries/learning/stats.js'
import type { RequestFacts } from '../http/facts.js'
import type { CacheStats } from './cache/index.js'
import type { Plan, SkipReason } from './decide.js'

export interface CodingStats {
  responses: number
  bytesIn: number
  bytesOut: number
}

export interface Stats {
  /** Encoded responses, by coding. */
  codings: Record<string, CodingStats>
  /** Responses that were left as they were, by reason. */
  skipped: Partial<Record<SkipReason, number>>
  /** The effort that a response would get now, and how many were encoded at each. */
  effort: { current: Effort; responses: Partial<Record<Effort, number>> }
  /** Encoders at work, and those kept for the next response. `memory` is the estimate for both, in bytes. */
  encoders: { live: number; idle: number; memory: number }
  cache: CacheStats
  /** One for each rule with `learn`. */
  learning: LearningStats[]
  /** Only with the option `deltas`. */
  deltas?: DeltaStats
}

const debug = debuglog('wirepress')

/** Without the query, which may hold secrets. */
function trace({ method, url }: RequestFacts, outcome: string): void {
  debug('%s %s: %s', method, url.split('?', 1)[0], outcome)
}

export class Counters {
  private readonly codings = new Map<string, CodingStats>()
  private readonly skipped = new Map<SkipReason, number>()
  private readonly efforts = new Map<Effort, number>()

  countSkip(request: RequestFacts, reason: SkipReason): void {
    this.skipped.set(reason, (this.skipped.get(reason) ?? 0) + 1)
    if (reason === 'memory' && this.skipped.get(reason) === 1)
      warn(
        'WIREPRESS_MEMORY_FULL',
        'A response went out uncompressed, because encoders fill "maxEncoderMemory". Raise it.',
      )
    if (debug.enabled) trace(request, `left as it is (${reason})`)
  }

  /** Returns the coding's totals, for the caller to add its bytes to. */
  countEncoded(request: RequestFacts, { codec: { name: coding }, effort }: Plan): CodingStats {
    this.efforts.set(effort, (this.efforts.get(effort) ?? 0) + 1)
    let totals = this.codings.get(coding)
    if (!totals) {
      totals = { responses: 0, bytesIn: 0, bytesOut: 0 }
      this.codings.set(coding, totals)
    }
    totals.responses++
    if (debug.enabled) trace(request, coding)
    return totals
  }

  snapshot(current: Effort): Pick<Stats, 'codings' | 'skipped' | 'effort'> {
    return {
      effort: { current, responses: Object.fromEntries(this.efforts) },
      codings: Object.fromEntries(Array.from(this.codings, ([coding, totals]) => [coding, { ...totals }])),
      skipped: Object.fromEntries(this.skipped),
    }
  }
}
