// Tries the ways to encode a body, best first, until one of them works and fits in the budget.
import { randomInt } from 'node:crypto'
import { type Eventually, isPending } from '../base/eventually.js'
import type { Pace } from '../codecs/codec.js'
import { isDictionaryCoding } from '../codecs/dictionary.js'
import type { Lease } from '../codecs/lease.js'
import type { EncoderPool, Room } from '../codecs/pool.js'
import type { ResponseFacts } from '../http/facts.js'
import { type Choice, type Plan, planFrom, type SkipReason } from './decide.js'
import type { Terms } from './terms.js'
import type { Encoded, WholeBody, WholeEncoder } from './whole.js'

const takesMoreMemory = (pace: Pace): boolean => pace === 'dense' || pace === 'balanced'

export function encodeWhole(
  encoder: WholeEncoder,
  choices: readonly Choice[],
  pace: Pace,
  body: WholeBody,
): Eventually<Encoded | SkipReason> {
  const plan = planFrom(choices, pace, body.bytes.length, body.response.facts)
  if (!plan) return 'not-accepted'
  const outcome = encoder.encode(body, plan)
  if (!isPending(outcome) && outcome !== 'memory') return outcome
  // A delta that cannot be made, or has no room, gives way to the next coding. Nothing else does.
  const others = isDictionaryCoding(plan.codec.name) ? choices.filter(({ codec }) => codec !== plan.codec) : []
  const next = others.length > 0 ? () => encodeWhole(encoder, others, pace, body) : undefined
  const withLess = (): Eventually<Encoded | SkipReason> =>
    takesMoreMemory(pace) ? encodeWhole(encoder, choices, 'quick', body) : (next?.() ?? 'memory')
  return isPending(outcome)
    ? outcome.then((encoded) => (encoded === 'memory' ? withLess() : encoded), next)
    : withLess()
}

/** As streams fill the budget, they get smaller contexts, and then gzip, which can do without one. */
function* waysToStream(choices: readonly Choice[], pace: Pace, room: Room): Generator<[Choice, Pace]> {
  const gzip = choices.find(({ codec }) => codec.name === 'gzip')
  if (gzip && room === 'little') yield [gzip, 'lean']
  for (const choice of choices) {
    if (room === 'plenty') yield [choice, pace]
    if (room === 'plenty' && takesMoreMemory(pace)) yield [choice, 'quick']
    yield [choice, 'lean']
  }
}

export function leaseForStream(
  pool: EncoderPool,
  choices: readonly Choice[],
  { settings, pace }: Terms,
  response: ResponseFacts,
): { plan: Plan; lease: Lease } | SkipReason {
  const padding = settings.paddingSpread ? randomInt(settings.paddingSpread) : undefined
  let reason: SkipReason = 'not-accepted'
  for (const [choice, tried] of waysToStream(choices, pace, pool.room)) {
    const plan = planFrom([choice], tried, undefined, response)
    const lease = plan && pool.borrowForStream(plan.codec, plan.profile, padding)
    if (lease) return { plan, lease }
    if (plan) reason = 'memory'
  }
  return reason
}
