// Other code can go past the middleware, through Node's prototypes or through methods that it saved earlier. Node
// then asks for a head, gets the placeholder, and is about to send that. This is where it is caught.
import type { EventEmitter } from 'node:events'
import { OutgoingMessage } from 'node:http'
import { watchEvent } from '../../base/listeners.js'
import { type AnyResponse, isHttp2, type Method } from '../../http/node-messages.js'

export interface HeadHolder {
  /** Sends the real head, with no coding. False if the head is not being held. */
  letGo(): boolean
}

const HOLDER = Symbol('wirepress.holder')

type Watched = AnyResponse & { [HOLDER]: HeadHolder }

const { write, _send: send } = OutgoingMessage.prototype as unknown as Record<'write' | '_send', Method>

function watchedSend(this: AnyResponse, data: unknown, encoding: unknown, callback: unknown, size: unknown): unknown {
  if (!(this as Watched)[HOLDER].letGo()) return send.call(this, data, encoding, callback, size)
  // Node framed this call for a head that was not there, so it is made again.
  const isEnd = typeof callback === 'function' && callback.name === 'bound onFinish'
  if (!isEnd || !this.chunkedEncoding) return write.call(this, data, encoding, callback)
  write.call(this, data, encoding)
  return send.call(this, '0\r\n\r\n', 'latin1', callback)
}

export function watchForBypass(res: AnyResponse, holder: HeadHolder): void {
  if (isHttp2(res)) return watchStream(res.stream as unknown as Record<'write' | 'end', Method>, holder)
  if (!send || res._send !== send) return
  ;(res as Watched)[HOLDER] = holder
  res._send = watchedSend
}

function watchStream(stream: Record<'write' | 'end', Method>, holder: HeadHolder): void {
  // What is piped starts to flow only after the head has left.
  watchEvent(stream as unknown as EventEmitter, 'pipe', () => holder.letGo())
  for (const name of ['write', 'end'] as const) {
    const method = stream[name]
    function watched(this: AnyResponse, ...args: unknown[]): unknown {
      holder.letGo()
      return method.apply(this, args)
    }
    stream[name] = watched
  }
}
