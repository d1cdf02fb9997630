// The same generated scenario runs against a server with wirepress and one without, and what is seen must agree.
// RUNS=500 is the long form. SEED gives other scenarios.
import * as fc from 'fast-check'
import { expect, it, onTestFinished, vi } from 'vitest'
import { CODINGS } from '../support/decode'
import { CACHE_BYTES, file, stream, whole } from './bodies'
import { calls } from './calls'
import { createSite, observe } from './observe'
import { STACKS } from './stacks'

const RUNS = Number(process.env.RUNS ?? 14)
const OPTIONS = { threshold: 10, cache: { maxBytes: CACHE_BYTES }, load: { signal: () => 0 } }

/** A number for `at` is the share of its calls or its body that the handler has given. */
const leaving = fc.record({
  how: fc.constantFrom('cancel', 'drop'),
  at: fc.constantFrom(0, 0.01, 0.5, 1, 'just after the handler', 'the head', 'the first bytes'),
  turns: fc.constantFrom('until it is heard', 'until it is heard', 0, 1, 2),
})

/** Over HTTP/2, Node does not recover from a bad chunk, a bad status or a late write. */
const isMistake = ([, given]) => given === 42 || given?.[0] === 'number'
const suitsHttp2 = ({ steps, ending }) => ending[2] !== 'write' && !steps.some(isMistake)
const callsOver = (over) => (over === 'HTTP/2' ? calls.filter(suitsHttp2) : calls)

const scenariosFor = ({ isFetch, over }) =>
  fc.record({
    coding: fc.constantFrom(...CODINGS),
    body: fc.oneof(whole, stream, file, file, ...(isFetch ? [] : Array(3).fill(callsOver(over)))),
    isSlow: fc.boolean(),
    isCrowded: fc.boolean(),
    leaving: fc.option(leaving, { freq: 2, nil: undefined }),
  })

/** Every stack starts with these: a client that leaves while the head is held, and one that leaves a long body. */
const EXAMPLES = [
  { kind: 'file', past: 'cached', size: 700_000, at: 0.5 },
  { kind: 'whole', past: 'new', size: 1_500_000, at: 'just after the handler' },
  { kind: 'whole', past: 'cached', size: 1_500_000, at: 'the head' },
].map(({ at, ...body }) => [
  { coding: 'gzip', body: { ...body, content: 'hex' }, leaving: { how: 'cancel', at, turns: 'until it is heard' } },
])

/** Takes over the process's warnings and uncaught errors. The function gives those since it was last called. */
function watchProcess() {
  const found = []
  vi.spyOn(process, 'emitWarning').mockImplementation((warning, details) => found.push(details?.code ?? warning.name))
  for (const event of ['uncaughtException', 'unhandledRejection']) {
    const earlier = process.listeners(event)
    process.removeAllListeners(event).on(event, (error) => found.push(`${event}: ${error?.code ?? error}`))
    onTestFinished(() => earlier.reduce((all, listener) => all.on(event, listener), process.removeAllListeners(event)))
  }
  return () => found.splice(0)
}

/** What does not depend on timing, and so must be the same on both sides. */
function comparable({ body, leaving: left }, seen) {
  const { states, errors, isComplete, reply, called } = seen
  const events = seen.events.slice(0, seen.events.indexOf('close') + 1)
  const isBroken = body.flow === 'fails' || (body.kind === 'calls' && body.ending[0] !== 'end')
  if (!left) return isBroken ? { states } : { states, errors, events, isComplete, reply, called }
  if (isBroken) return {}
  if (typeof left.at === 'number' && left.turns === 'until it is heard') return { states, events }
  // Whether a reply that its client left has a 'finish' depends on whether it fitted in the socket's buffers.
  return {}
}

it.each(STACKS)('$name over $over is no worse with wirepress', { timeout: 60_000 + RUNS * 2000 }, async (stack) => {
  const troubles = watchProcess()
  for (const name of ['error', 'info']) vi.spyOn(console, name).mockImplementation(() => {}) // Hono's server logs failures.
  const bare = await createSite(stack, undefined)
  const ours = await createSite(stack, OPTIONS)
  onTestFinished(() => ours.controls.close())
  let run = 0

  const property = fc.asyncProperty(scenariosFor(stack), async (scenario) => {
    const path = `/${run++}`
    const without = await observe(bare, scenario, path)
    const bareTroubles = troubles()
    const seen = await observe(ours, scenario, path)
    expect(troubles().filter((trouble) => !bareTroubles.includes(trouble))).toEqual([])
    expect(comparable(scenario, seen)).toEqual(comparable(scenario, without))
    expect([seen.isRightSoFar, seen.called <= seen.owed]).toEqual([true, true])
    expect(seen.events).toEqual([...new Set(seen.events)])
    if (without.events.includes('close')) expect(seen.events).toContain('close')
    if (!scenario.leaving && !without.isComplete) expect(seen.isComplete && seen.reply.status !== 500).toBe(false)
    if (without.source?.destroyed) await vi.waitFor(() => expect(seen.source.destroyed).toBe(true), 5000)
  })
  const seed = Number(process.env.SEED ?? 1) * 100 + STACKS.indexOf(stack)
  await fc.assert(property, { seed, examples: EXAMPLES, numRuns: RUNS, timeout: 30_000, endOnFailure: true })

  // An upgrade that still waits holds its body, so those are called off first.
  ours.controls.close()
  const held = () => ({ encoders: ours.controls.stats().encoders.live, bytes: ours.controls.stats().cache.bytesInUse })
  await vi.waitFor(() => expect(held()).toEqual({ encoders: 0, bytes: 0 }), 50_000)
})
