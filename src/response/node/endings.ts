// Two ways for a response to end badly that Node does not handle as its handler would need.
import type { Socket } from 'node:net'
import { warnOnce } from '../../base/errors.js'
import { atExit, makeRoomForListener, watchEvent } from '../../base/listeners.js'
import { type AnyResponse, isHttp2 } from '../../http/node-messages.js'

function warnOfLateWrite(this: AnyResponse, error: NodeJS.ErrnoException): void {
  if (this.listenerCount('error') > 1) return
  if (error.code !== 'ERR_STREAM_WRITE_AFTER_END') throw error
  warnOnce('WIREPRESS_WRITE_AFTER_END', '', 'A handler wrote to a response after its end. The bytes were dropped.')
}

/** Node raises a write after the end as an error that ends the process if nobody listens. */
export function forgiveLateWrite(res: AnyResponse): void {
  if (res.listeners('error').includes(warnOfLateWrite)) return
  makeRoomForListener(res)
  res.on('error', warnOfLateWrite)
}

/** Destroyed with no error, an HTTP/2 stream ends with NO_ERROR, which a client can take for a complete body. */
function destroyLoudly(stream: NonNullable<AnyResponse['stream']>): void {
  const { destroy } = stream
  function loudDestroy(error?: Error): unknown {
    const isCut = !stream.closed && !stream.writableFinished
    return destroy.call(stream, error ?? (isCut ? new Error('The response was destroyed before its end.') : undefined))
  }
  stream.destroy = loudDestroy
}

function reset(socket: Socket): void {
  try {
    socket.resetAndDestroy()
  } catch {
    // Only plain TCP can be reset. TLS shows the cut by its missing close_notify.
  }
}

/** Over HTTP/1.0 a closed connection is how a body ends, so only a reset says that it failed. */
function resetIfCut(res: AnyResponse): void {
  const { socket } = res
  if (typeof socket?.resetAndDestroy !== 'function' || socket.destroyed) return
  const forget = atExit(() => reset(socket))
  let isUnfinished = true
  function onOver(): void {
    isUnfinished = false
    forget()
  }
  watchEvent(res, 'finish', onOver)
  const { destroy } = socket
  const resetting: typeof destroy = (error) => {
    socket.destroy = destroy
    if (isUnfinished) reset(socket)
    onOver()
    return socket.destroy(error)
  }
  socket.destroy = resetting
}

/** For a streamed body whose head is out. */
export function makeFailureVisible(res: AnyResponse): void {
  if (isHttp2(res)) destroyLoudly(res.stream!)
  else if (!res.chunkedEncoding && !/\r\ncontent-length:/i.test(res._header ?? '')) resetIfCut(res)
}
