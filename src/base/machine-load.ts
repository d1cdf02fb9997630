// How busy this process is, from 0 to 1: the largest of its event loop's use, its share of the CPU that it may have,
// and the share of time in which work waits for a thread. On many cores, only the last shows that the threads are full.
import { availableParallelism } from 'node:os'
import { performance } from 'node:perf_hooks'
import { systemFile } from './environment.js'

function numbersIn(path: string): number[] {
  return systemFile(path).split(/\s+/).filter(Boolean).map(Number)
}

/** A container's quota can be a fraction of a core, which `availableParallelism()` never is. */
export function allowedCores(cgroups = '/sys/fs/cgroup'): number {
  const [quota = NaN, period = NaN] = [
    ...numbersIn(`${cgroups}/cpu.max`),
    ...numbersIn(`${cgroups}/cpu/cpu.cfs_quota_us`),
    ...numbersIn(`${cgroups}/cpu/cpu.cfs_period_us`),
  ]
  return Math.min(availableParallelism(), quota > 0 && period > 0 ? quota / period : Infinity)
}

interface Totals {
  readonly at: number
  readonly loopMs: number
  readonly cpuMs: number
  readonly waitMs: number
  readonly backgroundMs: number
}

function totals(waitMs: number, backgroundMs: number): Totals {
  const { user, system } = process.cpuUsage()
  const cpuMs = (user + system) / 1000
  // Bun and Deno do not time their loop. There, all of the process's work is taken to be on it.
  const loop = 'Bun' in globalThis || 'Deno' in globalThis ? undefined : performance.eventLoopUtilization()
  return { at: performance.now(), cpuMs, waitMs, backgroundMs, loopMs: loop?.active ?? cpuMs - backgroundMs }
}

/** Each call gives the load since the call before, and the first gives 0. Background work gives way, so it is no load. */
export function createLoadSignal(waitedMs: () => number, backgroundMs: () => number = () => 0): () => number {
  let cores: number | undefined
  let last: Totals | undefined
  return () => {
    const before = last
    const now = totals(waitedMs(), backgroundMs())
    last = now
    if (!before || now.at <= before.at) return 0
    cores ??= allowedCores()
    const cpuMs = now.cpuMs - before.cpuMs - (now.backgroundMs - before.backgroundMs)
    const busyMs = Math.max(0, now.loopMs - before.loopMs, cpuMs / cores, now.waitMs - before.waitMs)
    return Math.min(1, busyMs / (now.at - before.at))
  }
}
