import { availableParallelism } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { allowedCores, createLoadSignal } from '../../src/base/machine-load'
import { Governor } from '../../src/codecs/governor'
import { backlogMs, runJob } from '../../src/codecs/jobs'
import { dials } from '../support/load'
import { folderWith } from '../support/system'

function governed() {
  const { load, hold } = dials()
  const governor = new Governor(load, { workedMs: 0 })
  return (value, ms) => hold(value, ms, () => governor.effort())
}

const changes = (steps) => steps.filter((step, at) => at > 0 && step !== steps[at - 1]).length

it('starts dense, and stays so while there is CPU to spare', () => {
  expect(new Set(governed()(0.4, 10_000))).toEqual(new Set(['dense']))
})

it('backs off within a quarter of a second of a surge, and recovers', () => {
  const hold = governed()
  hold(0.05, 3000)
  expect(hold(1, 250).at(-1)).toBe('quick')
  expect(new Set(hold(1, 5000))).toEqual(new Set(['quick']))
  expect(hold(0.05, 3000).at(-1)).toBe('dense')
})

it('takes a short pause for what it is', () => {
  const hold = governed()
  const steps = Array.from({ length: 20 }, () => [...hold(0.1, 400), ...hold(1, 80)]).flat()
  expect(new Set(steps)).toEqual(new Set(['dense']))
})

it.each([0.1, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7])('does not flap when quick encoding alone is a load of %f', (share) => {
  const cost = { quick: 1, balanced: 2, dense: 4 }
  const work = { workedMs: 0 }
  let [now, load] = [0, 0]
  const governor = new Governor({ clock: () => now, signal: () => load }, work)
  const steps = Array.from({ length: 6000 }, () => {
    const step = governor.effort()
    load = Math.min(1, share * cost[step])
    now += 10
    work.workedMs += 10 * load
    return step
  })
  expect(changes(steps)).toBeLessThanOrEqual(3)
  expect(changes(steps.slice(500))).toBe(0)
})

it.each([
  [{ 'cpu.max': '50000 100000\n' }, 0.5],
  [{ 'cpu/cpu.cfs_quota_us': '25000\n', 'cpu/cpu.cfs_period_us': '100000\n' }, 0.25],
  [{ 'cpu.max': 'max 100000\n' }, availableParallelism()],
  [{ 'cpu/cpu.cfs_quota_us': '-1\n', 'cpu/cpu.cfs_period_us': '100000\n' }, availableParallelism()],
  [{}, availableParallelism()],
])("reads a container's quota from %o", (files, cores) => {
  expect(allowedCores(folderWith(files))).toBe(cores)
})

it("counts the application's own work as load", async () => {
  await new Promise(setImmediate)
  const signal = createLoadSignal(backlogMs)
  expect(signal()).toBe(0)
  for (const until = performance.now() + 30; performance.now() < until;);
  expect(signal()).toBeGreaterThan(0.9)
})

it('counts work that waits for a thread as load, however idle the cores are', async () => {
  const signal = createLoadSignal(backlogMs)
  const gate = sleep(60)
  const jobs = Array.from({ length: 64 }, () => runJob(() => gate))
  signal()
  await sleep(30)
  expect(signal()).toBeGreaterThan(0.9)
  await Promise.all(jobs)
})
