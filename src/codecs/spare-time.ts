import { runJob } from './jobs.js'

/** The most of one core that work which nobody waits for may take. */
const SHARE = 0.05

/** Runs optional work, one job at a time, with a rest after each that keeps it within its share. */
export class SpareTime {
  private freeAt = 0

  get isFree(): boolean {
    return performance.now() >= this.freeAt
  }

  /** A job that fails is forgotten. */
  run(job: () => Promise<void>): void {
    this.freeAt = Infinity
    void runJob(async () => {
      const start = performance.now()
      await job().catch(() => {})
      this.freeAt = start + (performance.now() - start) / SHARE
    })
  }
}
