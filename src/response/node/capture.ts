import { watchEvent } from '../../base/listeners.js'
import { type AnyResponse, isGone, type Method, onClose } from '../../http/node-messages.js'
import type { Exchange } from '../exchange.js'
import { type Chunk, encodingAmong } from './arguments.js'
import type { Methods } from './methods.js'

/** Copies what the handler writes, encoded or not, for a response that turns out to be a dictionary. */
export function captureBody(res: AnyResponse, methods: Methods, exchange: Exchange): void {
  const { write, end } = methods
  let ended = false
  onClose(res, () => exchange.capture?.drop())

  // Each copy comes after the real call, which settles the headers and throws on a bad chunk.
  const capturingWrite: Method = (chunk, encoding, callback) => {
    const result = write.call(res, chunk, encoding, callback)
    if (!ended && !isGone(res)) exchange.capture?.add(chunk as Chunk, encodingAmong(encoding))
    return result
  }
  const capturingEnd: Method = (chunk, encoding, callback) => {
    const isComplete = !ended && !isGone(res)
    ended = true
    const result = end.call(res, chunk, encoding, callback)
    const { capture } = exchange
    if (!capture || !isComplete) return result
    if (chunk && typeof chunk !== 'function') capture.add(chunk as Chunk, encodingAmong(encoding))
    watchEvent(res, 'finish', () => capture.complete())
    return result
  }
  methods.write = capturingWrite
  methods.end = capturingEnd
}
