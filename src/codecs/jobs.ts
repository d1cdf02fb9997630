import { availableParallelism } from 'node:os'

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
    if (!waiter) return void running--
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

function threadPoolSize(): number {
  return Number(process.env['UV_THREADPOOL_SIZE']) || 4
}

const JOB_SLOTS = Math.max(1, Math.min(threadPoolSize() - 1, availableParallelism()))
const inSlot = createLimiter(JOB_SLOTS)
const backlog = { jobs: 0, since: 0, ms: 0 }

function countJobs(change: number): void {
  const now = performance.now()
  if (backlog.jobs > JOB_SLOTS) backlog.ms += now - backlog.since
  backlog.since = now
  backlog.jobs += change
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
