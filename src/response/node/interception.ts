// What each of a handler's calls on a Node response does. A body that may be encoded is handed to a `Delivery`.
import { inNextTick, inNextTurn } from '../../base/timers.js'
import { type AnyResponse, isHttp2 } from '../../http/node-messages.js'
import type { Exchange } from '../exchange.js'
import {
  assertChunk,
  callbackAmong,
  encodingAmong,
  type HeadersArgument,
  isValidHead,
  mergeHeaders,
  soleHeaders,
} from './arguments.js'
import { watchForBypass } from './bypass.js'
import { Delivery } from './delivery.js'
import { forgiveLateWrite } from './endings.js'
import { ALWAYS, type Filter, NEVER } from './filter.js'
import { Head } from './head.js'
import type { Methods } from './methods.js'
import { headersSentError } from './pretended-state.js'

export class Interception {
  /** Once there is a head, either this is true or there is a delivery. */
  private isLeftAlone = false
  private delivery: Delivery | undefined
  private isHeadImplicit = false
  /** Measures the body that was given to end(), while its head is written. */
  private measure: (() => number) | undefined
  private isWhole = false

  constructor(
    private readonly res: AnyResponse,
    private readonly inner: Methods,
    private readonly exchange: Exchange,
    private filter: Filter | undefined,
  ) {}

  onWriteHead(code: unknown, second: unknown, third: unknown): unknown {
    const { res, exchange } = this
    if (this.delivery?.isHeadHeld) throw headersSentError(res)
    const message = typeof second === 'string' ? second : undefined
    const headers = (message === undefined ? (third ?? second) : third) as HeadersArgument | undefined
    const status = Number(code) | 0
    const hasMessage = !isHttp2(res)
    if (
      this.isThrough() ||
      this.delivery ||
      !isValidHead(res, status, hasMessage ? (message ?? res.statusMessage) : '', headers)
    ) {
      return this.inner.writeHead.apply(res, message === undefined ? [code, headers] : [code, message, headers])
    }
    // A filter reads the headers from the response, so for one they are always merged.
    const sole = headers && !this.filter ? soleHeaders(res, headers) : undefined
    if (headers && !sole) mergeHeaders(res, headers)
    res.statusCode = status
    if (hasMessage && message !== undefined) res.statusMessage = message
    const head = new Head(res, this.inner, this.measure, this.askFilter(), sole)
    if (!exchange.consider(head)) {
      this.isLeftAlone = true
      head.sendUnencoded(exchange.terms.request.method)
      return res
    }
    const delivery = new Delivery(res, this.inner, exchange, head, this.isWhole ? [] : undefined)
    this.delivery = delivery
    head.hold()
    watchForBypass(res, delivery)
    // Over HTTP/2, writeHead() alone sends the headers, and a client may be waiting for them.
    if (!hasMessage) inNextTurn(() => delivery.startStream(true))
    else if (!this.isHeadImplicit) inNextTick(() => delivery.limitHold())
    return res
  }

  onWrite(chunk: unknown, second: unknown, third: unknown): unknown {
    const { res, inner } = this
    const ending = this.delivery?.ending
    if (ending || res.writableEnded) {
      if (chunk === undefined) return false // Under `compression`, this is how an app asks whether it may still write.
      forgiveLateWrite(res)
    }
    if (this.isThrough()) return inner.write.call(res, chunk, second, third)
    const encoding = encodingAmong(second)
    assertChunk(chunk, encoding)
    if (ending) {
      ending.afterwards(() => inner.write.call(res, chunk, second, third))
      return false
    }
    const callback = callbackAmong(second, third)
    if (!callback && this.delivery?.addSlice(chunk, encoding)) return true
    if (!this.delivery) this.writeImplicitHead(undefined)
    // An empty first write is how a handler has Node send the head.
    if (chunk.length === 0 && this.delivery?.phase === 'held') this.onFlushHeaders()
    if (callback && inner.isUnasked) this.delivery?.letGoIfAllOf(Buffer.byteLength(chunk, encoding))
    this.delivery?.startStream(true)
    const writer = this.delivery?.writer
    return writer ? writer.write(chunk, encoding, callback) : inner.write.call(res, chunk, second, third)
  }

  onEnd(first: unknown, second: unknown, third: unknown): unknown {
    const { res, inner } = this
    const ending = this.delivery?.ending
    if (first && (ending || res.writableEnded)) forgiveLateWrite(res)
    if (this.isThrough()) return inner.end.call(res, first, second, third)
    if (ending) {
      ending.afterwards(() => inner.end.call(res, first, second, third))
      return res
    }
    const chunk = typeof first === 'function' ? '' : first || ''
    const encoding = encodingAmong(second)
    assertChunk(chunk, encoding)
    if (this.exchange.pageLinks && !this.delivery?.writer) this.exchange.page = chunk
    if (!this.delivery) this.writeImplicitHead(() => Buffer.byteLength(chunk, encoding))
    const { delivery } = this
    if (!delivery || (delivery.phase !== 'held' && !delivery.writer)) return inner.end.call(res, first, second, third)
    delivery.finish(chunk, encoding, callbackAmong(first, second, third))
    return res
  }

  onFlushHeaders(): void {
    if (!this.isThrough() && !this.delivery) this.writeImplicitHead(undefined)
    const { delivery } = this
    delivery?.startStream(false)
    if (delivery?.phase === 'deciding') delivery.writer?.flush()
    if (delivery?.phase !== 'deciding') this.inner.flushHeaders.call(this.res)
  }

  onFlush(...args: unknown[]): unknown {
    this.delivery?.writer?.flush()
    return this.inner.flush?.apply(this.res, args)
  }

  get isOff(): boolean {
    return this.filter === NEVER
  }

  useFilter(filter: Filter): void {
    this.filter = filter
  }

  expectWhole(): void {
    this.isWhole = true
  }

  /** A head that went out before the middleware or past it leaves nothing to decide. Nor does a client that has gone. */
  isThrough(): boolean {
    if (this.delivery) return this.delivery.phase === 'through'
    if (this.isLeftAlone) return true
    const { res } = this
    const isDestroyed = isHttp2(res) ? res.stream!.destroyed : res.destroyed
    const reason = isDestroyed ? 'aborted' : this.inner.needPlainCalls ? 'filtered' : undefined
    if (reason) this.exchange.countSkip(reason)
    this.isLeftAlone = reason !== undefined || res.headersSent
    return this.isLeftAlone
  }

  /** Asked once. If it throws, the framework's error reply must not run into it again. */
  private askFilter(): boolean | undefined {
    const { filter } = this
    const { terms } = this.exchange
    if (filter) this.filter = NEVER
    const verdict = filter?.()
    terms.refresh()
    return terms.hasOptedOut && filter !== ALWAYS ? false : verdict
  }

  /** Through `res`, not straight to this object, so that middleware which wraps writeHead() has its say first. */
  private writeImplicitHead(measure: (() => number) | undefined): void {
    this.isHeadImplicit = true
    this.measure = measure
    try {
      this.res.writeHead(this.res.statusCode)
    } finally {
      this.isHeadImplicit = false
      this.measure = undefined
    }
  }
}
