import { warn } from '../../base/errors.js'
import type { NotSampledReason } from './privacy.js'
import type { Published } from './publisher.js'

export interface DictionaryStats {
  /** The URL path of the dictionary that is announced now. All five fields are undefined while there is none. */
  dictionary: string | undefined
  bytes: number | undefined
  publishedAt: string | undefined
  /** The share of brotli's bytes that it saved on held-back samples. */
  saving: number | undefined
  /** After how many responses a client has saved its download. */
  payback: number | undefined
}

/** The state of one rule that learns. The dictionary that it describes is the busiest origin's. */
export interface LearningStats extends DictionaryStats {
  match: string
  samples: number
  /** How many responses were passed over, by reason. It is absent until one is. */
  notSampled?: Partial<Record<NotSampledReason, number>>
  /** The state of each origin, the busiest first. It is absent while there is only one. */
  origins?: (DictionaryStats & { origin: string; samples: number })[]
}

export function describeDictionary(published: Published | undefined): DictionaryStats {
  return {
    dictionary: published?.path,
    bytes: published?.bytes.length,
    publishedAt: published && new Date(published.publishedAt).toJSON(),
    saving: published?.saving,
    payback: published?.payback,
  }
}

const WARN_AFTER_RESPONSES = 500

const EXPLANATIONS: Record<NotSampledReason, string> = {
  method: 'the requests are not GET',
  cookie: 'the requests have a cookie',
  credential: 'a header or a parameter of the requests looks like a credential',
  'client-certificate': 'the clients have certificates',
  status: 'the status is not 200',
  'personal-response': 'the responses are private or no-store, or set a cookie',
  filtered: 'its filter refuses them',
  origin: 'their host is not among those that it learns from',
  'no-dictionary-coding': 'this Node has neither dcz nor dcb',
}

/** Counts why responses are passed over, and warns once if a rule never gets a sample. */
export class SamplingCounts {
  private readonly reasons = new Map<NotSampledReason, number>()
  private passedOverInAll = 0
  private hasSampled = false

  constructor(private readonly match: string) {}

  sampled(): void {
    this.hasSampled = true
  }

  passedOver(reason: NotSampledReason): void {
    this.reasons.set(reason, (this.reasons.get(reason) ?? 0) + 1)
    this.passedOverInAll++
    if (this.passedOverInAll !== WARN_AFTER_RESPONSES || this.hasSampled) return
    const [commonest] = [...this.reasons].reduce((a, b) => (b[1] > a[1] ? b : a))
    warn(
      'WIREPRESS_NOTHING_SAMPLED',
      `The rule "${this.match}" has sampled none of ${WARN_AFTER_RESPONSES} responses, mostly because ` +
        `${EXPLANATIONS[commonest]}. It learns only from anonymous traffic; "wirepress train" works without.`,
    )
  }

  snapshot(): Pick<LearningStats, 'notSampled'> {
    return this.reasons.size > 0 ? { notSampled: Object.fromEntries(this.reasons) } : {}
  }
}
