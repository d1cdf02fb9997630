// Chooses the effort under `effort: 'auto'`. It has no timer: it looks at the load when it is asked, at most every 40 ms.
import { AUTO_EFFORTS, type AutoEffort } from './codec.js'

export interface LoadMeters {
  /** The time in milliseconds. */
  clock(): number
  /** The load since the last call, from 0 to 1. */
  signal(): number
}

const WINDOW_MS = 40
/**
 * When the load stays above `BUSY` for `BUSY_FOR_MS`, the next quicker effort is used. Above `SATURATED`, the quickest
 * is. A shorter burst is ignored, because it is usually a garbage collection.
 */
const BUSY = 0.55
const SATURATED = 0.8
const BUSY_FOR_MS = 110
/** The next denser effort is used when the load would have stayed below `CALM` for `CALM_FOR_MS` even with that one. */
const CALM = 0.45
const CALM_FOR_MS = 1000
/** An effort costs at most this many times the CPU of the next quicker one. */
const DENSER_COST = 2.5

export class Governor {
  private index = 0
  private lookedAt: number | undefined
  private workedMs = 0
  private busyMs = 0
  /** The recent load if the next denser effort had been in use, and for how long that has been followed. */
  private denserLoad = 0
  private followedMs = 0

  /** `work` says how long the encoders have worked, which tells their part of the load from the application's. */
  constructor(
    private readonly loadMeters: LoadMeters,
    private readonly work: { readonly workedMs: number },
  ) {}

  effort(): AutoEffort {
    const now = this.loadMeters.clock()
    if (this.lookedAt === undefined || now - this.lookedAt >= WINDOW_MS) {
      const elapsed = now - (this.lookedAt ?? now)
      this.lookedAt = now
      const load = this.loadMeters.signal()
      if (elapsed > 0) this.follow(load, elapsed)
    }
    return AUTO_EFFORTS[this.index]!
  }

  /** Bound, for work that outlives the response which started it. */
  readonly isBusy = (): boolean => this.effort() !== 'dense'

  private follow(load: number, elapsed: number): void {
    const ownLoad = Math.min(load, (this.work.workedMs - this.workedMs) / elapsed)
    this.workedMs = this.work.workedMs
    this.busyMs = load > BUSY ? this.busyMs + elapsed : Math.max(0, this.busyMs - elapsed)
    if (this.busyMs >= BUSY_FOR_MS) return this.moveTo(load > SATURATED ? Infinity : this.index + 1)
    this.denserLoad += (load + ownLoad * (DENSER_COST - 1) - this.denserLoad) * (elapsed / (this.followedMs + elapsed))
    this.followedMs += elapsed
    if (this.followedMs < CALM_FOR_MS) return
    const isIdle = this.denserLoad * DENSER_COST < CALM
    this.moveTo(isIdle ? 0 : this.denserLoad < CALM ? this.index - 1 : this.index)
  }

  private moveTo(index: number): void {
    const next = Math.max(0, Math.min(AUTO_EFFORTS.length - 1, index))
    if (next !== this.index || this.busyMs >= BUSY_FOR_MS) this.busyMs = 0
    this.index = next
    this.followedMs = 0
  }
}
