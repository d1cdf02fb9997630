// The state of one intercepted response: what each of the handler's calls does, and when the real ones are made.
import { EMPTY, toBuffer } from '../../base/bytes.js'
import { warnOfFailure } from '../../base/errors.js'
import { andThen, type MaybePromise, isPending } from '../../base/maybe-promise.js'
import { inNextTick, inNextTurn } from '../../base/timers.js'
import { type AnyResponse, isGone, isHttp2, type Method, onClose } from '../../http/node-messages.js'
import type { Exchange } from '../exchange.js'
import type { Gathering } from '../gathering.js'
import type { EncodingStream, Sink, WriteCallback } from '../stream.js'
import type { Encoded } from '../whole.js'
import { divertDrain, headersSentError, pretendEnded, type Undo } from './pretended-state.js'
import {
  assertChunk,
  callbackAmong,
  encodingAmong,
  type HeadersArgument,
  isValidHead,
  mergeHeaders,
  soleHeaders,
} from './arguments.js'
import { type HeadHolder, watchForBypass } from './bypass.js'
import { takeOverCorking, uncorkSocket } from './corking.js'
import { forgiveLateWrite, makeFailureVisible } from './endings.js'
import { ALWAYS, type Filter, NEVER } from './filter.js'
import { Head } from './head.js'

/**
 * open: no writeHead() yet. held: the head waits to see whether the body is whole, repeated or streamed.
 * whole: a whole body is being encoded. ending: its head is out. streaming: writes go to an encoder. through: every call passes on.
 */
type Phase = 'open' | 'held' | 'whole' | 'ending' | 'streaming' | 'through'

export type Methods = Record<'writeHead' | 'write' | 'end' | 'flushHeaders' | 'flush', Method>

export class Interception implements Sink, HeadHolder {
  private phase: Phase = 'open'
  private head: Head | undefined
  private impliedLength: number | undefined
  private stream: EncodingStream | undefined
  /** The writes so far of a body that is known to be whole. */
  private slices: Buffer[] | undefined
  /** The writes so far of a stream that is expected to repeat. */
  private gathering: Gathering | undefined
  /** The body that is being encoded. */
  private whole: Buffer | undefined
  private emitDrain: (() => void) | undefined
  private ended = false
  private endCallback: WriteCallback | undefined
  /** Runs just before the real end(). */
  private stopPretending: Undo | undefined
  /** Calls that came after the handler's end(). They are made after the real one, for Node to answer in its own way. */
  private lateCalls: (() => unknown)[] | undefined

  constructor(
    private readonly res: AnyResponse,
    private readonly inner: Methods,
    private readonly exchange: Exchange,
    private filter: Filter | undefined,
  ) {}

  onWriteHead(code: unknown, second: unknown, third: unknown): unknown {
    const { res, exchange } = this
    if (this.phase === 'held' || this.phase === 'whole') throw headersSentError(res)
    const message = typeof second === 'string' ? second : undefined
    const headers = (message === undefined ? (third ?? second) : third) as HeadersArgument | undefined
    const status = Number(code) | 0
    const hasMessage = !isHttp2(res)
    if (
      this.isThrough() ||
      this.phase !== 'open' ||
      !isValidHead(res, status, hasMessage ? (message ?? res.statusMessage) : '', headers)
    ) {
      return this.inner.writeHead.apply(res, message === undefined ? [code, headers] : [code, message, headers])
    }
    // A filter reads the headers from the response, so for one they are always merged.
    const sole = headers && !this.filter ? soleHeaders(res, headers) : undefined
    if (headers && !sole) mergeHeaders(res, headers)
    res.statusCode = status
    if (hasMessage && message !== undefined) res.statusMessage = message
    const head = new Head(res, this.inner.writeHead, this.impliedLength, this.askFilter(), sole)
    this.head = head
    if (!exchange.consider(head)) return this.sendPlainHead()
    this.phase = 'held'
    head.hold()
    watchForBypass(res, this)
    // Over HTTP/2, writeHead() alone sends the headers, and a client may be waiting for them.
    if (!hasMessage) inNextTurn(() => this.gatherOrStream())
    return res
  }

  onWrite(chunk: unknown, second: unknown, third: unknown): unknown {
    const { res, inner } = this
    if (this.ended || res.writableEnded) {
      if (chunk === undefined) return false // Under `compression`, this is how an app asks whether it may still write.
      forgiveLateWrite(res)
    }
    if (this.isThrough()) return inner.write.call(res, chunk, second, third)
    const encoding = encodingAmong(second)
    assertChunk(chunk, encoding)
    if (this.ended) {
      this.lateCalls ??= []
      this.lateCalls.push(() => inner.write.call(res, chunk, second, third))
      return false
    }
    const callback = callbackAmong(second, third)
    if (this.slices && this.phase === 'held' && !callback) {
      this.slices.push(toBuffer(chunk, encoding))
      return true
    }
    if (this.phase === 'open') this.writeImplicitHead(undefined)
    this.gatherOrStream()
    if (this.gathering?.add(toBuffer(chunk, encoding))) {
      if (callback) inNextTick(callback)
      return true
    }
    this.startStream()
    if (this.phase !== 'streaming') return inner.write.call(res, chunk, second, third)
    return this.stream!.write(chunk, encoding, callback)
  }

  onEnd(first: unknown, second: unknown, third: unknown): unknown {
    const { res, inner } = this
    if (first && (this.ended || res.writableEnded)) forgiveLateWrite(res)
    if (this.isThrough()) return inner.end.call(res, first, second, third)
    if (this.ended) {
      this.lateCalls ??= []
      this.lateCalls.push(() => inner.end.call(res, first, second, third))
      return res
    }
    const chunk = typeof first === 'function' ? '' : first || ''
    const encoding = encodingAmong(second)
    assertChunk(chunk, encoding)
    if (this.phase === 'open') this.writeImplicitHead(Buffer.byteLength(chunk, encoding))
    if (this.gathering && !this.gathering.finish(toBuffer(chunk, encoding))) this.startStream()
    if (this.phase !== 'held' && this.phase !== 'streaming') return inner.end.call(res, first, second, third)
    this.ended = true
    this.endCallback = callbackAmong(first, second, third)
    if (this.stream) {
      uncorkSocket(res)
      this.stream.end(chunk, encoding)
    } else if (this.gathering) {
      this.sendWhole(this.gathering.bytes, false)
    } else {
      const last = toBuffer(chunk, encoding)
      if (this.slices) this.sendWhole(Buffer.concat([...this.slices, last]), false)
      else this.sendWhole(last, typeof chunk !== 'string')
    }
    if ((this.phase as Phase) !== 'through') this.stopPretending = pretendEnded(res)
    return res
  }

  get isOff(): boolean {
    return this.filter === NEVER
  }

  useFilter(filter: Filter): void {
    this.filter = filter
  }

  expectWhole(): void {
    this.slices = []
  }

  onFlushHeaders(): void {
    if (!this.isThrough() && this.phase === 'open') this.writeImplicitHead(undefined)
    this.startStream()
    if (this.phase !== 'whole') this.inner.flushHeaders.call(this.res)
  }

  onFlush(): void {
    if (this.gathering) this.startStream()
    this.stream?.flush()
    this.inner.flush?.call(this.res)
  }

  write(bytes: Buffer): boolean {
    return this.inner.write.call(this.res, bytes) !== false
  }

  end(bytes: Buffer): void {
    const { res, endCallback, lateCalls } = this
    // The handler's end() came while the client was there, so its callback is owed even if Node now drops it.
    const isOwed = endCallback && this.stopPretending && isGone(res)
    this.phase = 'through'
    this.stopPretending?.(res)
    this.inner.end.call(res, bytes, undefined, isOwed ? undefined : endCallback)
    if (isOwed) inNextTick(endCallback)
    lateCalls?.forEach((call) => call())
  }

  drain(): void {
    this.emitDrain!()
  }

  fail(error: Error): void {
    warnOfFailure(error)
    this.res.destroy(error)
    this.giveUp()
  }

  letGo(): boolean {
    if (this.phase !== 'held' && this.phase !== 'whole') return false
    this.sendPlainHead()
    for (const bytes of this.whole ? [this.whole] : this.takeHeldWrites()) this.write(bytes)
    return true
  }

  /** A head that went out before the middleware or past it leaves nothing to decide. */
  private isThrough(): boolean {
    if (this.phase === 'open' && this.res.headersSent) this.phase = 'through'
    return this.phase === 'through'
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

  /** The connection is broken. From here on Node answers every call, as it would with no middleware. */
  private giveUp(): void {
    if (this.phase === 'through') return
    this.phase = 'through'
    if (this.ended) this.end(EMPTY)
  }

  /** Through `res`, not straight to this object, so that middleware which wraps writeHead() has its say first. */
  private writeImplicitHead(length: number | undefined): void {
    this.impliedLength = length
    try {
      this.res.writeHead(this.res.statusCode)
    } finally {
      this.impliedLength = undefined
    }
  }

  private sendHead(next: Phase): AnyResponse {
    this.phase = next
    this.head!.send()
    return this.res
  }

  private sendPlainHead(): AnyResponse {
    this.head!.declareImpliedLength(this.exchange.terms.request.method)
    return this.sendHead('through')
  }

  private sendWhole(bytes: Buffer, isLent: boolean): void {
    const finish = (encoded: Encoded | undefined): MaybePromise<void> => {
      if (this.phase !== 'whole') return this.end(EMPTY) // It has gone out as it was.
      if (encoded) this.sendHead('ending')
      else this.sendPlainHead()
      return andThen(encoded?.replacement ?? encoded?.bytes ?? bytes, (body) => this.end(body))
    }
    this.phase = 'whole'
    this.whole = bytes
    try {
      const { exchange, gathering, head } = this
      this.gathering = undefined
      const encoding = gathering ? exchange.gathered(head!, gathering) : exchange.whole(head!, bytes, isLent)
      const outcome = andThen(encoding, finish)
      if (isPending(outcome)) outcome.catch((error: Error) => this.fail(error))
    } catch (error) {
      this.fail(error as Error)
    }
  }

  private takeHeldWrites(): Buffer[] {
    const { gathering } = this
    this.gathering = undefined
    return gathering ? [gathering.abandon()] : (this.slices?.splice(0) ?? [])
  }

  /** The body is a stream. The head waits on only if that stream has been sent before. */
  private gatherOrStream(): void {
    if (this.phase !== 'held' || this.gathering) return
    if (!this.slices) this.gathering = this.exchange.gather(this.head!, () => this.onFlush())
    if (!this.gathering) this.startStream()
  }

  private startStream(): void {
    if (this.phase !== 'held') return
    const heldWrites = this.takeHeldWrites()
    // Once the headers say "encoded", no error page can follow, so a failure here breaks the connection.
    try {
      this.stream = this.exchange.stream(this.head!, this)
      if (this.stream) this.attach(this.stream)
      else this.sendPlainHead()
    } catch (error) {
      this.stream?.abort(error as Error)
      return this.fail(error as Error)
    }
    for (const chunk of heldWrites) this.onWrite(chunk, undefined, undefined)
  }

  private attach(stream: EncodingStream): void {
    const { res } = this
    onClose(res, () => {
      if (this.phase === 'streaming')
        stream.abort(Object.assign(new Error('The client has gone.'), { code: 'ERR_STREAM_DESTROYED' }))
      this.giveUp()
    })
    takeOverCorking(res)
    this.emitDrain = divertDrain(res, stream)
    this.sendHead('streaming')
    makeFailureVisible(res)
  }
}
