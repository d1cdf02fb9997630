import type { EventEmitter } from 'node:events'
import { inNextTick } from '../../base/timers.js'
import { type AnyResponse, isGone, isHttp2, isOnSocket, type Method } from '../../http/node-messages.js'
import type { WriteCallback } from '../body-writer.js'
import { deferClosing } from './deferred-close.js'
import { pretendEnded, type Undo } from './pretended-state.js'

/** Node may still emit one of its own, and its server cannot bear two. */
function emitOnlyFinish(res: EventEmitter): void {
  const { emit } = res
  function emitAllButFinish(this: EventEmitter, event: string | symbol, ...args: unknown[]): boolean {
    return event !== 'finish' && emit.call(this, event, ...args)
  }
  res.emit = emitAllButFinish
  emit.call(res, 'finish')
}

/** A handler's end(), from its call until the last bytes are ready and the real one is made. */
export class DeferredEnd {
  private stopPretending: Undo | undefined
  private stopDeferringClose: (() => void) | undefined
  private lateCalls: (() => unknown)[] | undefined
  /** True if the handler's end() has returned, and came while the client was there. */
  private wasInTime = false

  constructor(
    private readonly res: AnyResponse,
    private readonly end: Method,
    private readonly callback: WriteCallback | undefined,
  ) {}

  /** Call it if the handler's end() returns before the real one is made. */
  pretend(): void {
    this.stopPretending = pretendEnded(this.res)
    this.wasInTime = !isGone(this.res)
    if (this.wasInTime) this.stopDeferringClose = deferClosing(this.res, (call) => this.afterwards(call))
  }

  /** For a call that came after the handler's end(). It is made after the real one, for Node to answer in its own way. */
  afterwards(call: () => unknown): void {
    this.lateCalls ??= []
    this.lateCalls.push(call)
  }

  complete(bytes: Buffer): void {
    const { res, callback } = this
    // Had the handler's end() gone straight to Node, it would have heard 'finish' even from a client that left.
    const isOwed = this.wasInTime && isGone(res)
    this.stopPretending?.(res)
    this.stopDeferringClose?.()
    // Over HTTP/2, an empty last chunk makes Node free the chunks before it while it is still sending them.
    this.end.call(res, bytes.length > 0 ? bytes : undefined, undefined, isOwed ? undefined : callback)
    if (isOwed && !isHttp2(res) && isOnSocket(res.req) && res.socket?.destroyed) emitOnlyFinish(res)
    if (isOwed && callback) inNextTick(callback)
    this.lateCalls?.forEach((call) => call())
  }
}
