// A request may wait for a dictionary, a look at the disk or a page's links before the application gets it. Without
// wirepress its handler would be running by then. So later requests wait behind it, and it stops waiting just before
// its handler would have heard that the client has gone.
import type { EventEmitter } from 'node:events'
import { warnOfFailure } from '../../base/errors.js'
import { inNextTick } from '../../base/timers.js'
import { type AnyResponse, isHttp2 } from '../../http/node-messages.js'

interface Line {
  isWaiting: boolean
  isEnding: boolean
  /** The requests that were pipelined behind the one that waits. */
  readonly behind: (() => void)[]
}

const lines = new WeakMap<EventEmitter, Line>()

/** The requests of an HTTP/2 connection have no order. */
const connectionOf = (res: AnyResponse): EventEmitter =>
  (isHttp2(res) ? res.stream : res.req.socket) as unknown as EventEmitter

function endingsOf(res: AnyResponse): string[] {
  if (isHttp2(res)) return ['aborted', 'close']
  const { server } = res.req.socket as { server?: { httpAllowHalfOpen?: boolean } }
  return server?.httpAllowHalfOpen ? ['error', 'close'] : ['end', 'error', 'close']
}

/** Calls `start` at once, unless an earlier request of the connection is waiting. */
export function inTurn(res: AnyResponse, start: () => void): void {
  const line = lines.get(connectionOf(res))
  if (line?.isWaiting) line.behind.push(start)
  else start()
}

/** Calls `goOn` once: with what `work` gives, or with nothing if that fails or the client leaves first. */
export function waitFor<T>(work: Promise<T>, res: AnyResponse, goOn: (result: T | undefined) => void): void {
  const connection = connectionOf(res)
  const line = lines.get(connection) ?? { isWaiting: false, isEnding: false, behind: [] }
  const endings = endingsOf(res)
  let isOver = false
  function finish(result: T | undefined): void {
    if (isOver) return
    isOver = true
    line.isWaiting = false
    for (const name of endings) connection.off(name, onEnding)
    try {
      goOn(result)
    } finally {
      while (!line.isWaiting && line.behind.length > 0) line.behind.shift()!()
    }
  }
  function onEnding(): void {
    line.isEnding = true
    finish(undefined)
  }
  function onFailure(error: Error): undefined {
    if (!isOver) warnOfFailure(error)
    return undefined
  }
  // Outside the promise, so that what a handler throws is an uncaught exception, as it is without wirepress.
  void work.catch(onFailure).then((result) => inNextTick(() => finish(result)))
  if (line.isEnding) return finish(undefined)
  line.isWaiting = true
  lines.set(connection, line)
  for (const name of endings) connection.prependListener(name, onEnding)
}
