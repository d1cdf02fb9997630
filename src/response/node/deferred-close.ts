// A program may close the connection right after its end(), as Express does when a handler throws or answers twice.
// Node would have sent the reply by then. While ours is still on its way, such a call waits for it.
import { Socket } from 'node:net'
import { watchEvent } from '../../base/listeners.js'
import { after } from '../../base/timers.js'
import { type AnyResponse, isHttp2 } from '../../http/node-messages.js'

/** A destroy() drops what a slow client has not yet taken, so it waits only this long. */
const MAX_WAIT_MS = 1000

/** For each socket that is watched, the latest response whose end was deferred. */
const latestOn = new WeakMap<Socket, { res: AnyResponse | undefined }>()

function watch(socket: Socket, latest: { res: AnyResponse | undefined }): void {
  const { destroy, end } = socket

  /** Node makes the same calls when the client has closed its side. */
  function unsentResponse(): AnyResponse | undefined {
    const { res } = latest
    const isUnsent = res && !res.destroyed && !socket.readableEnded && !socket.destroyed
    return isUnsent ? res : undefined
  }
  function destroyWhenSent(error?: Error): Socket {
    const res = error ? undefined : unsentResponse()
    if (!res) return destroy.call(socket, error)
    const destroyNow = (): unknown => destroy.call(socket)
    watchEvent(res, 'finish', destroyNow)
    after(MAX_WAIT_MS, destroyNow, { ref: false })
    return socket
  }
  function endWhenSent(...args: unknown[]): Socket {
    const res = unsentResponse()
    const endNow = (): Socket => Reflect.apply(end, socket, args) as Socket
    if (!res) return endNow()
    watchEvent(res, 'finish', endNow)
    return socket
  }
  socket.destroy = destroyWhenSent
  socket.end = endWhenSent
}

/** Returns the function to call when the real end() has been made. */
export function deferClosing(res: AnyResponse): (() => void) | undefined {
  const { socket } = res
  if (isHttp2(res) || !(socket instanceof Socket)) return undefined
  const latest = latestOn.get(socket) ?? { res }
  if (!latestOn.has(socket)) watch(socket, latest)
  latestOn.set(socket, latest)
  latest.res = res
  return () => {
    latest.res = undefined
  }
}
