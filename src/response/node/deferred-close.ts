// A program may close the connection right after its end(), as Express does when a handler throws or answers twice.
// Node would have sent the reply by then. While ours is still on its way, such a call waits for it.
import { Socket } from 'node:net'
import { watchEvent } from '../../base/listeners.js'
import { after } from '../../base/timers.js'
import { type AnyResponse, isGone, isHttp2 } from '../../http/node-messages.js'

/** A destroy() drops what a slow client has not yet taken, so it waits only this long. */
const MAX_WAIT_MS = 1000

type Call = () => unknown

/** Offers each call of a method to `postpone`, which gives false to have it made now. One with an error is never put off. */
function divert(target: object, name: string, postpone: (call: Call) => boolean): void {
  const method = Reflect.get(target, name) as (...args: unknown[]) => unknown
  function diverted(...args: unknown[]): unknown {
    const call = (): unknown => method.apply(target, args)
    const isFailure = Boolean(args[0]) && (name === 'destroy' || typeof args[0] === 'number')
    return !isFailure && postpone(call) ? target : call()
  }
  Reflect.set(target, name, diverted)
}

function whenSent(res: AnyResponse | undefined, call: Call, maxWaitMs?: number): boolean {
  if (!res || isGone(res)) return false
  watchEvent(res, 'finish', call)
  if (maxWaitMs) after(maxWaitMs, call, { ref: false })
  return true
}

/** For each socket whose methods are diverted, the response that is waited for now. */
const unsentOn = new WeakMap<Socket, AnyResponse | undefined>()

function divertSocket(socket: Socket): void {
  // Node makes the same calls when the client has closed its side. A reply that has not begun is then dropped.
  const unsent = (): AnyResponse | undefined => (socket.readableEnded ? undefined : unsentOn.get(socket))
  const begun = (): AnyResponse | undefined => (unsentOn.get(socket)?._headerSent ? unsentOn.get(socket) : undefined)
  divert(socket, 'destroy', (call) => whenSent(unsent(), call, MAX_WAIT_MS))
  divert(socket, 'end', (call) => whenSent(unsent() ?? begun(), call))
}

/** Returns the function to call just before the real end(). `afterEnd` takes a call to make right after that. */
export function deferClosing(res: AnyResponse, afterEnd: (call: Call) => void): () => void {
  let unsent: AnyResponse | undefined = res
  const socket = !isHttp2(res) && res.socket instanceof Socket ? res.socket : undefined
  function afterRealEnd(call: Call): boolean {
    if (!unsent || isGone(res)) return false
    afterEnd(call)
    return true
  }
  divert(res, 'destroy', (call) => whenSent(unsent, call, MAX_WAIT_MS))
  if (isHttp2(res)) for (const name of ['close', 'end']) divert(res.stream!, name, afterRealEnd)
  if (socket && !unsentOn.has(socket)) divertSocket(socket)
  if (socket) unsentOn.set(socket, res)
  return () => {
    unsent = undefined
    if (socket) unsentOn.set(socket, undefined)
  }
}
