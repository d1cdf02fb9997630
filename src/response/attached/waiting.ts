// A request may wait for a dictionary, or for a page's links, before the application gets it. Without wirepress its
// handler would be running by then, so the wait ends before anything happens that the handler would have come before.
import type { EventEmitter } from 'node:events'
import { warnOfFailure } from '../../base/errors.js'
import { inNextTick } from '../../base/timers.js'
import { type AnyResponse, isHttp2 } from '../../http/node-messages.js'

const waitingOn = new WeakMap<EventEmitter, () => void>()

/** The requests of an HTTP/2 connection have no order. */
const connectionOf = (res: AnyResponse): EventEmitter =>
  (isHttp2(res) ? res.stream : res.req.socket) as unknown as EventEmitter

/** Call this first for each request. One that was pipelined before it then goes on at once. */
export function hurryEarlierRequest(res: AnyResponse): void {
  waitingOn.get(connectionOf(res))?.()
}

/** Calls `goOn` once: with what `work` gives, or with nothing if the client sends its next request or leaves before that. */
export function waitFor<T>(work: Promise<T>, res: AnyResponse, goOn: (result: T | undefined) => void): void {
  const connection = connectionOf(res)
  const endings = isHttp2(res) ? ['aborted', 'close'] : ['end', 'error', 'close']
  let isOver = false
  function finish(result: T | undefined): void {
    if (isOver) return
    isOver = true
    waitingOn.delete(connection)
    for (const name of endings) connection.off(name, hurry)
    goOn(result)
  }
  function hurry(): void {
    finish(undefined)
  }
  waitingOn.set(connection, hurry)
  for (const name of endings) connection.prependListener(name, hurry)
  // Outside the promise, so that what a handler throws is an uncaught exception, as it is without wirepress.
  work.then(
    (result) => inNextTick(() => finish(result)),
    (error: Error) => {
      warnOfFailure(error)
      inNextTick(hurry)
    },
  )
}
