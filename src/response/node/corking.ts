// A corked response holds back what is written to it. An encoded stream writes later than its handler does, so a real
// cork would cover other writes than the handler meant, and could stall the body or put a chunk after its terminator.
import { type AnyResponse, isHttp2 } from '../../http/node-messages.js'

function setCount(res: AnyResponse, value: number): void {
  Object.defineProperty(res, 'writableCorked', { value, configurable: true })
}

function countCork(this: AnyResponse): void {
  setCount(this, this.writableCorked + 1)
}

function countUncork(this: AnyResponse): void {
  // Node's end() sets a real cork and calls this to take it off. A pipelined response would pass it to its socket.
  const prototype = Object.getPrototypeOf(this) as AnyResponse
  if (!this.socket && !isHttp2(this) && Reflect.get(prototype, 'writableCorked', this) > 0) prototype.uncork.call(this)
  if (this.writableCorked > 0) setCount(this, this.writableCorked - 1)
}

/** Node's own end() does this too. A cork on the socket would keep it from draining for the rest of the body. */
export function uncorkSocket(res: AnyResponse): void {
  const { socket } = res
  if (!socket || isHttp2(res)) return
  for (let corks = socket.writableCorked; corks > 0; corks--) socket.uncork()
}

/** Takes any corks off, and from now on only counts them. The stream gathers small writes by itself. */
export function takeOverCorking(res: AnyResponse): void {
  const count = res.writableCorked
  for (let corks = count; corks > 0; corks--) res.uncork()
  // Node's count goes below zero after one uncork() too many, and the response then behaves as if it were corked.
  for (let corks = count; corks < 0; corks++) res.cork()
  if (count !== 0) {
    uncorkSocket(res)
    setCount(res, Math.max(0, count))
  }
  res.cork = countCork
  res.uncork = countUncork
}
