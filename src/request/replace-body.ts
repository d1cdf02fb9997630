// Makes a request give other bytes than those that arrive. Parsers read from `req` itself, and frameworks hold on to
// that object, so it is changed in place: what has arrived moves to a stream of its own, and `req` starts afresh.
import type { IncomingMessage } from 'node:http'
import { Readable } from 'node:stream'
import { watchEvent } from '../base/listeners.js'
import { isOnSocket } from '../http/node-messages.js'

type Stateful = Readable & { _readableState: { autoDestroy: boolean } }

export interface Replacement {
  transform(arriving: AsyncIterable<Buffer>): AsyncIterator<Buffer>
  /** Gets a failure that no reader of the request listens for. */
  onUnheard(error: Error): void
}

/** Moves the request's buffer, and all that arrives from now on, to the returned stream. */
function divert(req: IncomingMessage): Readable {
  const { _read: askForMore, socket } = req
  // A stand-in for Node's request may wait for more by calling its own `_read` again, which is about to be replaced.
  const asked: unknown = isOnSocket(req) ? req : Object.create(req, { _read: { value: askForMore } })
  // An async iterator that stops early takes the socket off the request.
  const arriving = new Readable({
    read: (size) => (req.socket === null ? socket.resume() : askForMore.call(asked, size)),
  })
  const from = req as Readable as Stateful
  const to = arriving as Readable as Stateful
  ;[from._readableState, to._readableState] = [to._readableState, from._readableState]
  from._readableState.autoDestroy = to._readableState.autoDestroy
  req.push = arriving.push.bind(arriving)
  return arriving
}

/**
 * Destroying the request would take the socket, and the error reply with it. Ending it would pass a part for the
 * whole. So it only reports the error, and then looks finished to whoever would wait for it before answering.
 */
function failWithoutEnding(req: IncomingMessage, error: Error, onUnheard: Replacement['onUnheard']): void {
  req.unpipe()
  req.readable = false
  Object.defineProperty(req, 'complete', { value: true, writable: true, configurable: true })
  if (req.listenerCount('error') > 0) req.emit('error', error)
  else onUnheard(error)
}

export function replaceBody(req: IncomingMessage, { transform, onUnheard }: Replacement): void {
  // Someone may be listening already, and is owed the new bytes.
  const wasFlowing = req.readableFlowing
  if (wasFlowing) req.pause()
  const arriving = divert(req)
  const give = Readable.prototype.push.bind(req)
  let pieces: AsyncIterator<Buffer> | undefined
  let isOver = false

  /** The rest of the upload is read and dropped, so that the connection can take another request. */
  function stop(): void {
    isOver = true
    pieces?.return?.().catch(() => {})
    arriving.on('readable', () => {
      while (arriving.read() !== null);
    })
    while (arriving.read() !== null);
  }

  function read(): void {
    if (isOver) return
    // Flowing with nobody listening is how a body is thrown away. There is no call to decode that.
    if (req.readableFlowing && req.listenerCount('data') === 0) {
      stop()
      if (arriving.readableEnded) give(null)
      else arriving.once('end', () => give(null))
      return
    }
    pieces ??= transform(arriving.iterator({ destroyOnReturn: false }))
    pieces.next().then(
      ({ done, value }) => {
        if (!isOver) give(done ? null : value)
      },
      (error: Error) => {
        if (isOver) return
        stop()
        failWithoutEnding(req, error, onUnheard)
      },
    )
  }

  req._read = read
  if (wasFlowing) req.resume()
  watchEvent(req, 'close', () => {
    if (isOver || req.readableEnded) return
    // A reader that gives up leaves the connection open. A client that has gone ends the wait for more.
    if (req.socket === null) stop()
    else arriving.destroy()
  })
}
