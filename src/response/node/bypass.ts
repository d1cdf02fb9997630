// Other code can go past the middleware, through Node's prototypes or through methods that it saved earlier. Node
// then asks for a head, gets the placeholder, and is about to send that. This is where it is caught.
import { OutgoingMessage } from 'node:http'
import { type AnyResponse, isHttp2, type Method } from './messages.js'

export interface Holder {
  /** Sends the real head, with no coding. False if the head is not being held. */
  letGo(): boolean
}

const HOLDER = Symbol('wirepress.holder')

type Watched = AnyResponse & { [HOLDER]: Holder }

const { write, _send: send } = OutgoingMessage.prototype as unknown as Record<'write' | '_send', Method>

function watchedSend(this: AnyResponse, data: unknown, encoding: unknown, callback: unknown, size: unknown): unknown {
  if (!(this as Watched)[HOLDER].letGo()) return send.call(this, data, encoding, callback, size)
  // Node framed this call for a head that was not there, so it is made again.
  if (data !== '') return write.call(this, data, encoding, callback)
  const isEnd = encoding === 'latin1' && callback !== undefined
  return send.call(this, isEnd && this.chunkedEncoding ? '0\r\n\r\n' : data, encoding, callback)
}

export function watchForBypass(res: AnyResponse, holder: Holder): void {
  if (isHttp2(res)) return watchStream(res.stream as unknown as { respond: Method }, holder)
  if (!send || res._send !== send) return
  ;(res as Watched)[HOLDER] = holder
  res._send = watchedSend
}

function watchStream(stream: { respond: Method }, holder: Holder): void {
  const { respond } = stream
  function watchedRespond(this: AnyResponse, ...args: unknown[]): unknown {
    return holder.letGo() ? undefined : respond.apply(this, args)
  }
  stream.respond = watchedRespond
}
