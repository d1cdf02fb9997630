// A request may wait for a dictionary, a look at the disk or a page's links before the application gets it. Without
// wirepress its handler would be running by then. So later requests can wait behind it, and it stops waiting just before
// its handler would have heard that the client has gone.
import type { EventEmitter } from 'node:events'
import { warnOfFailure } from '../../base/errors.js'
import { watchEvent } from '../../base/listeners.js'
import { inNextTick } from '../../base/timers.js'
import { type AnyResponse, isHttp2, type NodeResponse } from '../../http/node-messages.js'

interface Line {
  isEnding: boolean
  /** Each ends the wait of one request. */
  readonly waiting: Set<() => void>
  /** The requests that were pipelined behind those. */
  readonly behind: (() => void)[]
}

const lines = new WeakMap<EventEmitter, Line>()

/** The requests of an HTTP/2 connection have no order. */
const connectionOf = (res: AnyResponse): EventEmitter =>
  (isHttp2(res) ? res.stream : res.req?.socket) as unknown as EventEmitter

function endingsOf(res: AnyResponse): string[] {
  if (isHttp2(res)) return ['aborted', 'close']
  const { server } = res.req.socket as { server?: { httpAllowHalfOpen?: boolean } }
  return server?.httpAllowHalfOpen ? ['error', 'close'] : ['end', 'error', 'close']
}

function lineFor(res: AnyResponse): Line {
  const line: Line = { isEnding: false, waiting: new Set(), behind: [] }
  const connection = connectionOf(res)
  // What stands in for a response, as under Lambda or in a test, may have none.
  if (typeof connection?.emit !== 'function') return line
  const known = lines.get(connection)
  if (known) return known
  const stream = isHttp2(res) ? res.stream : undefined
  function onEnding(): void {
    line.isEnding = true
    // An HTTP/2 stream that has closed before its head throws at a write, unless it has been destroyed.
    if (line.waiting.size > 0) stream?.destroy()
    for (const stop of line.waiting) stop()
  }
  for (const name of endingsOf(res)) watchEvent(connection, name, onEnding)
  lines.set(connection, line)
  return line
}

/** Calls `start` at once, unless an earlier request of the connection is waiting. */
export function inTurn(res: AnyResponse, start: () => void): void {
  const line = lines.get(connectionOf(res))
  if (line?.waiting.size) line.behind.push(start)
  else start()
}

/** Calls `goOn` once: with what `work` gives, or with nothing if that fails or the client leaves first. */
export function waitFor<T>(work: Promise<T>, res: NodeResponse, goOn: (result: T | undefined) => void): void {
  const line = lineFor(res as AnyResponse)
  function finish(result?: T): void {
    if (!line.waiting.delete(finish)) return
    try {
      goOn(result)
    } finally {
      while (line.waiting.size === 0 && line.behind.length > 0) line.behind.shift()!()
    }
  }
  function onFailure(error: Error): undefined {
    if (line.waiting.has(finish)) warnOfFailure(error)
    return undefined
  }
  line.waiting.add(finish)
  // Outside the promise, so that what a handler throws is an uncaught exception, as it is without wirepress.
  void work.catch(onFailure).then((result) => inNextTick(() => finish(result)))
  if (line.isEnding) finish()
}
