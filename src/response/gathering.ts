// Collects a streamed body that is expected to repeat, so that it can be looked up in the cache as a whole.
// It gives up as soon as the stream turns out to be slow or different, and the body is then streamed as usual.
import { performance } from 'node:perf_hooks'
import { KB } from '../base/bytes.js'
import { after, type CancelTimer, now } from '../base/timers.js'

/** A stream has paused if less than `PROGRESS_BYTES` came while the process had nothing to do for this long. */
const PAUSE_MS = 20
/** In a process that is never idle, a file is slow to read too, so the wait is longer. */
const BUSY_PAUSE_MS = 250
const PROGRESS_BYTES = 64 * KB

/** What became of a gathering. */
export interface GatheringListener {
  /** The stream paused, or was not the body that was expected. */
  onAbandoned(): void
  /** `digest` is the body's, if it was worked out. `sent` is set if the response holds memory that no other shares. */
  onSettled(outcome: { digest: string | undefined; isWorthRepeating: boolean; sent: Buffer | undefined }): void
  /** The headers that left allow the body to be kept. */
  onPublic(digest: string): void
}

const idleMs = (): number => performance.eventLoopUtilization?.().idle ?? 0

export class Gathering {
  private received = 0
  private progress = { received: 0, at: now(), idleMs: idleMs() }
  private cancelTimer: CancelTimer

  /**
   * With a `digest`, `bytes` hold the body from last time, and the stream is only compared with them.
   * Without one they are empty memory of the expected length, into which the stream is copied.
   */
  constructor(
    readonly bytes: Buffer,
    readonly digest: string | undefined,
    readonly listener: GatheringListener,
    private readonly onPause: () => void,
  ) {
    this.cancelTimer = after(PAUSE_MS, () => this.checkForPause())
  }

  /** False if the chunk is not what was expected. It has then not been taken. */
  add(chunk: Buffer): boolean {
    const end = this.received + chunk.length
    if (end > this.bytes.length) return false
    if (this.digest === undefined) chunk.copy(this.bytes, this.received)
    else if (chunk.compare(this.bytes, this.received, end) !== 0) return false
    this.received = end
    return true
  }

  /** Takes the last chunk, if that makes `bytes` the whole body. */
  finish(chunk: Buffer): boolean {
    if (this.received + chunk.length !== this.bytes.length || !this.add(chunk)) return false
    this.cancelTimer()
    return true
  }

  /** Gives what has been taken so far. */
  abandon(): Buffer {
    this.cancelTimer()
    this.listener.onAbandoned()
    return this.bytes.subarray(0, this.received)
  }

  private checkForPause(): void {
    const { progress, received } = this
    if (received - progress.received >= PROGRESS_BYTES) {
      this.progress = { received, at: now(), idleMs: idleMs() }
    } else if (idleMs() - progress.idleMs >= PAUSE_MS * 0.8 || now() - progress.at >= BUSY_PAUSE_MS) {
      this.onPause()
      return
    }
    this.cancelTimer = after(PAUSE_MS, () => this.checkForPause())
  }
}
