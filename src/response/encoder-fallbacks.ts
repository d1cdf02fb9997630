// Tries the ways to encode a body, best first, until one of them works and fits in the budget.
import { randomInt } from 'node:crypto'
import { type MaybePromise, isPending } from '../base/maybe-promise.js'
import type { Effort } from '../codecs/codec.js'
import { isDictionaryCoding } from '../codecs/dictionary.js'
import type { Lease } from '../codecs/lease.js'
import type { EncoderPool, FreeStreamMemory } from '../codecs/pool.js'
import type { ResponseFacts } from '../http/facts.js'
import type { Settings } from '../options/settings.js'
import type { BodyCache } from './cache/index.js'
import { type Choice, type Plan, planFrom, type SkipReason } from './decide.js'
import type { WholeBody, WholeOutcome } from './whole.js'

const takesMoreMemory = (effort: Effort): boolean => effort === 'dense' || effort === 'balanced'

export function encodeWhole(
  cache: BodyCache,
  choices: readonly Choice[],
  effort: Effort,
  given: WholeBody,
): MaybePromise<WholeOutcome | SkipReason> {
  const plan = planFrom(choices, effort, given.bytes.length, given.response.facts)
  if (!plan) return 'not-accepted'
  const encoded = cache.encodeIfNew(given, plan)
  if (encoded) return encoded
  const body: WholeBody =
    given.source === 'scratch' ? { ...given, bytes: Buffer.from(given.bytes), source: 'copied' } : given
  const ordinary = body.isExpected ? choices.filter(({ codec }) => !isDictionaryCoding(codec.name)) : []
  const outcome = cache.encode(body, plan, planFrom(ordinary, effort, body.bytes.length, body.response.facts))
  if (!isPending(outcome) && outcome !== 'memory') return outcome
  // A delta that cannot be made, or has no room, gives way to the next coding. Nothing else does.
  const others = isDictionaryCoding(plan.codec.name) ? choices.filter(({ codec }) => codec !== plan.codec) : []
  const next = others.length > 0 ? () => encodeWhole(cache, others, effort, body) : undefined
  const withLess = (): MaybePromise<WholeOutcome | SkipReason> =>
    takesMoreMemory(effort) ? encodeWhole(cache, choices, 'quick', body) : (next?.() ?? 'memory')
  return isPending(outcome) ? outcome.then((late) => (late === 'memory' ? withLess() : late), next) : withLess()
}

/** As streams fill the budget, they get smaller contexts, and then gzip, which can do without one. */
function* waysToStream(
  choices: readonly Choice[],
  effort: Effort,
  free: FreeStreamMemory,
): Generator<[Choice, Effort]> {
  const gzip = choices.find(({ codec }) => codec.name === 'gzip')
  if (gzip && free === 'little') yield [gzip, 'lean']
  for (const choice of choices) {
    if (free === 'plenty') yield [choice, effort]
    if (free === 'plenty' && takesMoreMemory(effort)) yield [choice, 'quick']
    yield [choice, 'lean']
  }
}

export function leaseForStream(
  pool: EncoderPool,
  choices: readonly Choice[],
  settings: Settings,
  effort: Effort,
  response: ResponseFacts,
): { plan: Plan; lease: Lease } | SkipReason {
  const padding = settings.paddingSpread ? randomInt(settings.paddingSpread) : undefined
  let reason: SkipReason = 'not-accepted'
  for (const [choice, tried] of waysToStream(choices, effort, pool.freeStreamMemory)) {
    const plan = planFrom([choice], tried, undefined, response)
    const lease = plan && pool.borrowForStream(plan.codec, plan.profile, padding)
    if (lease) return { plan, lease }
    if (plan) reason = 'memory'
  }
  return reason
}
