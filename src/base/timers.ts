// Timers that an application's tests cannot fake. Fake timers replace the globals, and some replace the functions of
// node:timers too, before or after this file is loaded. A response that waited for one of those would never be sent.
import { Socket } from 'node:net'
import timers from 'node:timers'
import { promisify } from 'node:util'

export const DAY_MS = 24 * 3600 * 1000

/** Sinon, Jest and Vitest give their fakes a `clock`. Those of node:test lack the mark for `promisify`. */
function realOrUndefined<Timer extends object>(timer: Timer): Timer | undefined {
  const isOnNode = !('Bun' in globalThis || 'Deno' in globalThis)
  const isFake = 'clock' in timer || (isOnNode && !(promisify.custom in timer))
  return isFake ? undefined : timer
}

const realSetTimeout = realOrUndefined(timers.setTimeout)
const realSetImmediate = realOrUndefined(timers.setImmediate)
const realClearTimeout = timers.clearTimeout
const realNextTick = 'clock' in process.nextTick ? undefined : process.nextTick

/** Milliseconds on a clock that only moves forward. Fake timers stop `performance.now()`, and leave this one alone. */
export function now(): number {
  return process.uptime() * 1000
}

export type CancelTimer = () => void

/** Calls `callback` after `ms`. With `ref: false`, the wait does not keep the process alive. */
export function after(ms: number, callback: () => void, { ref = true } = {}): CancelTimer {
  if (realSetTimeout) {
    const timer = realSetTimeout(callback, ms)
    if (!ref) timer.unref()
    return () => realClearTimeout(timer)
  }
  // A socket's timeout runs on Node's internal timers, which no library can replace. This socket never connects.
  const socket = new Socket().setTimeout(Math.max(1, ms), callback)
  return () => socket.off('timeout', callback)
}

export function sleep(ms: number, options?: { ref?: boolean }): Promise<void> {
  return new Promise((resolve) => after(ms, () => resolve(), options))
}

/** Calls `callback` once the event loop has had a turn. */
export function inNextTurn(callback: () => void): void {
  if (realSetImmediate) realSetImmediate(callback)
  else after(0, callback)
}

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => inNextTurn(() => resolve()))
}

/** Calls `callback` when the code that runs now has returned. */
export function inNextTick(callback: (error?: Error) => void, error?: Error): void {
  if (realNextTick) realNextTick(callback, error)
  else void Promise.resolve(error).then(callback)
}

/** For a global timer, which under jsdom is a number. */
export function withoutRef(timer: NodeJS.Timeout): NodeJS.Timeout {
  return typeof timer === 'number' ? timer : timer.unref()
}
