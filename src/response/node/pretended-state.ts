// The real head and the real end of a response come later than the handler's calls. In between, these functions
// fake the response's state, so that the handler and other middleware see what they would see on a bare response.
import { STATUS_CODES } from 'node:http'
import { makeRoomForListener } from '../../base/listeners.js'
import { type AnyResponse, isHttp2, isOnConnection } from '../../http/node-messages.js'
import type { BodyWriter } from '../body-writer.js'

export type Undo = (res: AnyResponse) => void

/** A property that hides the prototype's until it is undone. */
function shadow(res: AnyResponse, name: string, descriptor: PropertyDescriptor): Undo {
  const own = Object.getOwnPropertyDescriptor(res, name)
  Object.defineProperty(res, name, { configurable: true, ...descriptor })
  return () => {
    if (own) Object.defineProperty(res, name, own)
    else Reflect.deleteProperty(res, name)
  }
}

export function headersSentError(res: AnyResponse): Error {
  const code = isHttp2(res) ? 'ERR_HTTP2_HEADERS_SENT' : 'ERR_HTTP_HEADERS_SENT'
  return Object.assign(new Error('Cannot write headers after they are sent to the client'), { code })
}

/** `bypass.ts` keeps it off the wire. If it ever got there, it could not pass for a complete response. */
const PLACEHOLDER = 'HTTP/1.1 500 Internal Server Error\r\nConnection: close\r\nContent-Length: 999999999999\r\n\r\n'

function clearPlaceholder(res: AnyResponse): void {
  res._header = null
}

export function pretendHeadersSent(res: AnyResponse): Undo {
  if (!isHttp2(res)) {
    res.statusMessage ||= STATUS_CODES[res.statusCode] ?? 'unknown'
    // `headersSent`, the checks in setHeader(), and middleware such as express-session all go by this field.
    res._header = PLACEHOLDER
    return clearPlaceholder
  }
  const refuse = (): never => {
    throw headersSentError(res)
  }
  const undo = ['setHeader', 'removeHeader', 'appendHeader'].map((name) =>
    shadow(res, name, { value: refuse, writable: true }),
  )
  undo.push(shadow(res, 'headersSent', { value: true }))
  return () => undo.forEach((restore) => restore(res))
}

/** `finished` stays false, because a server that is closing would take the connection for idle and drop it. */
export function pretendEnded(res: AnyResponse): Undo {
  // Whatever stands in for a socket may collect the body as soon as the response looks ended.
  if (!isOnConnection(res)) return () => {}
  return shadow(res, 'writableEnded', { value: true })
}

/**
 * An HTTP/2 stream that closed before its head left throws at the next write, unless it has been destroyed.
 * To the handler, whose head came in time, the head stays sent.
 */
export function settleClosedStream(res: AnyResponse): void {
  shadow(res, 'headersSent', { value: true })
  res.stream!.destroy()
}

const WRITER_NOW = Symbol('wirepress.writerNow')

type WithWriter = AnyResponse & { [WRITER_NOW]: () => BodyWriter | undefined }

/** All responses share these. V8 puts a getter into the old generation, from where one response's own would keep it alive. */
const AS_THE_WRITER_SAYS: PropertyDescriptorMap = {
  writableNeedDrain: {
    configurable: true,
    get(this: WithWriter) {
      return this[WRITER_NOW]()?.needsDrain === true && !this.writableEnded && !this.destroyed
    },
  },
  // A feed may drop its slow clients by this. Node waits for a zero before it emits 'drain', so a zero stays one.
  writableLength: {
    configurable: true,
    get(this: WithWriter) {
      const unsent = Reflect.get(Object.getPrototypeOf(this) as object, 'writableLength', this) as number
      return unsent && unsent + (this[WRITER_NOW]()?.backlog ?? 0)
    },
  },
}

/**
 * While there is a writer, the socket's 'drain' means that the writer may go on, and the handler's comes from the
 * writer. Returns the function that emits the handler's.
 */
export function divertDrain(res: AnyResponse, writerNow: () => BodyWriter | undefined, isEncoded: boolean): () => void {
  const emit = res.emit as (this: AnyResponse, event: string | symbol, ...args: unknown[]) => boolean
  function divertedEmit(this: AnyResponse, event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'drain') return emit.call(this, event, ...args)
    writerNow()?.resume()
    return true
  }
  res.emit = divertedEmit
  if (!isEncoded) {
    // Middleware that was mounted earlier may compress these bytes, and tell only listeners when it has room.
    makeRoomForListener(res)
    res.on('drain', () => writerNow()?.resume())
  }
  Reflect.set(res, WRITER_NOW, writerNow)
  Object.defineProperties(res, AS_THE_WRITER_SAYS)
  return () => {
    emit.call(res, 'drain')
  }
}
