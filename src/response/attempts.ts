// Tries the codings that may encode a body, best first, until one of them does.
import { randomInt } from 'node:crypto'
import { andThen, type Eventually, isPending } from '../base/eventually.js'
import type { EncoderPool, Lease } from '../codecs/pool.js'
import type { ResponseFacts } from '../http/facts.js'
import type { Settings } from '../options/settings.js'
import { type Choice, fallbacksFor, type Plan, planFrom, type SkipReason } from './decide.js'
import type { Encoded, WholeBody, WholeEncoder, WholeOutcome } from './whole.js'

export function encodeWhole(
  encoder: WholeEncoder,
  choices: readonly Choice[],
  body: WholeBody,
): Eventually<Encoded | SkipReason> {
  const plan = planFrom(choices, body.settings.effort, body.bytes.length, body.response.facts)
  if (!plan) return 'not-accepted'
  const outcome = encoder.encode(body, plan)
  const others = fallbacksFor(plan, choices)
  if (others.length === 0) return outcome
  const next = (): Eventually<Encoded | SkipReason> => encodeWhole(encoder, others, body)
  const orNext = (encoded: WholeOutcome): Eventually<Encoded | SkipReason> => (encoded === 'memory' ? next() : encoded)
  return isPending(outcome) ? outcome.then(orNext, next) : andThen(outcome, orNext)
}

export function leaseForStream(
  pool: EncoderPool,
  choices: readonly Choice[],
  settings: Settings,
  response: ResponseFacts,
): { plan: Plan; lease: Lease } | SkipReason {
  const plan = planFrom(choices, settings.effort, undefined, response)
  if (!plan) return 'not-accepted'
  const padding = settings.paddingSpread ? randomInt(settings.paddingSpread) : undefined
  const lease = pool.borrow(plan.codec, plan.profile, padding)
  if (lease) return { plan, lease }
  const others = fallbacksFor(plan, choices)
  return others.length > 0 ? leaseForStream(pool, others, settings, response) : 'memory'
}
