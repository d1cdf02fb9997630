// How long a stream may be held back for the cache.
import { performance } from 'node:perf_hooks'
import { KB } from '../../base/bytes.js'
import { after, type CancelTimer, now } from '../../base/timers.js'

/** From the first write to the head, whatever the source and the encoder are doing. */
const MAX_HOLD_MS = 250
/** A stream has paused if less than `PROGRESS_BYTES` came while the process had nothing to do for this long. */
const PAUSE_MS = 20
const PROGRESS_BYTES = 64 * KB

interface Progress {
  readonly length: number
  readonly isComplete: boolean
}

const idleMs = (): number => performance.eventLoopUtilization?.().idle ?? 0

/** Calls `onTimeUp` if the stream pauses before it is complete, and in any case after `MAX_HOLD_MS`. */
export function startHoldTimer(stream: Progress, onTimeUp: () => void): CancelTimer {
  const deadline = now() + MAX_HOLD_MS
  let last = { length: 0, idleMs: idleMs() }
  let cancel = after(PAUSE_MS, check)

  function check(): void {
    if (stream.length - last.length >= PROGRESS_BYTES) last = { length: stream.length, idleMs: idleMs() }
    const hasPaused = !stream.isComplete && idleMs() - last.idleMs >= PAUSE_MS * 0.8
    const leftMs = deadline - now()
    if (hasPaused || leftMs < 1) onTimeUp()
    else cancel = after(Math.min(PAUSE_MS, leftMs), check)
  }
  return () => cancel()
}
