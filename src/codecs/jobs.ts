import { availableParallelism } from 'node:os'
import { environmentVariable } from '../base/environment.js'
import { now } from '../base/timers.js'

export type Limiter = <T>(job: () => Promise<T>) => Promise<T>

interface Waiter {
  start(): void
  next?: Waiter
}

/** Runs at most `limit` jobs at a time, in the order given. */
export function createLimiter(limit: number): Limiter {
  let running = 0
  let first: Waiter | undefined
  let last: Waiter | undefined

  function waitForTurn(start: () => void): void {
    const waiter = { start }
    if (last) last.next = waiter
    else first = waiter
    last = waiter
  }

  function passTurn(): void {
    const waiter = first
    if (!waiter) {
      running--
      return
    }
    first = waiter.next
    if (!first) last = undefined
    waiter.start()
  }

  return async (job) => {
    if (running < limit) running++
    else await new Promise<void>(waitForTurn)
    try {
      return await job()
    } finally {
      passTurn()
    }
  }
}

const THREAD_POOL_SIZE = Number(environmentVariable('UV_THREADPOOL_SIZE')) || 4

/** Even on one core there are two, so that the system shares the core between a slow job and the others. */
const JOB_SLOTS = Math.max(1, Math.min(THREAD_POOL_SIZE - 1, Math.max(2, availableParallelism())))
const inSlot = createLimiter(JOB_SLOTS)
const backlog = { jobs: 0, since: 0, ms: 0 }

function countJobs(change: number): void {
  const time = now()
  if (backlog.jobs > JOB_SLOTS) backlog.ms += time - backlog.since
  backlog.since = time
  backlog.jobs += change
}

/** Bounds the long bodies that are under way. Each holds an encoder while its slices take their turns in `runJob`. */
export const runSlicedJob: Limiter = createLimiter(JOB_SLOTS + 2)

/** For an encoder whose work cannot be cut into slices and may take any time, such as a user's own. */
export const runUnslicedJob: Limiter = createLimiter(Math.max(2, JOB_SLOTS))

const background = { since: undefined as number | undefined, ms: 0 }

/** Background work takes much memory, so the whole process runs one job at a time. */
const aloneInBackground = createLimiter(1)
let trainings = 0

/** While this is true, upgrades wait, unless load has put the training to rest. */
export const isTraining = (): boolean => trainings > 0

/** A training rests for as long as there is load, so it waits for its turn and then leaves that to others. */
export const runTraining: Limiter = async (job) => {
  await aloneInBackground(async () => trainings++)
  try {
    return await job()
  } finally {
    trainings--
  }
}

/** For work that no response waits for. It takes no slot, and does not count as load. */
export const runBackgroundJob: Limiter = (job) =>
  aloneInBackground(async () => {
    background.since = now()
    try {
      return await job()
    } finally {
      background.ms = backgroundMs()
      background.since = undefined
    }
  })

/** For how long, in all, a background job has been running. */
export function backgroundMs(): number {
  return background.ms + (background.since === undefined ? 0 : now() - background.since)
}

/** The process's share of the thread pool for encoding. One thread is always left to `fs` and `dns`. */
export const runJob: Limiter = (job) => {
  countJobs(1)
  return inSlot(job).finally(() => countJobs(-1))
}

/** For how long, in all, some job has had to wait for its turn. */
export function backlogMs(): number {
  countJobs(0)
  return backlog.ms
}
