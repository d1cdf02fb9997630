// Node warns when an event has more than ten listeners. The application's objects are not ours to push past that.
import { type EventEmitter, getMaxListeners, setMaxListeners } from 'node:events'

/**
 * Calls `watcher` just before the listeners of `name`, without being one of them.
 * It stays for the emitter's life, so it is for objects that belong to one request or connection.
 */
export function watchEvent(emitter: EventEmitter, name: string, watcher: () => void): void {
  const ownEmit = Object.hasOwn(emitter, 'emit') ? emitter.emit : undefined
  function watchedEmit(this: EventEmitter, event: string | symbol, ...args: unknown[]): boolean {
    if (event === name) watcher()
    return (ownEmit ?? (Object.getPrototypeOf(emitter) as EventEmitter).emit).call(this, event, ...args)
  }
  emitter.emit = watchedEmit
}

/** Call this before adding a real listener. */
export function makeRoomForListener(target: EventEmitter | EventTarget): void {
  try {
    const limit = getMaxListeners(target)
    if (limit > 0) setMaxListeners(limit + 1, target)
  } catch {
    // It is not one of Node's, so Node does not count its listeners.
  }
}

export function onAbort(signal: AbortSignal | undefined, listener: () => void): void {
  if (!signal) return
  makeRoomForListener(signal)
  signal.addEventListener('abort', listener, { once: true })
}

const dueAtExit = new Set<() => void>()
let isWatchingExit = false

/** Calls `listener` if the process exits before the returned function has been called. */
export function atExit(listener: () => void): () => void {
  if (!isWatchingExit) {
    makeRoomForListener(process)
    process.on('exit', () => dueAtExit.forEach((due) => due()))
    isWatchingExit = true
  }
  dueAtExit.add(listener)
  return () => dueAtExit.delete(listener)
}
