// The state of one intercepted response: what each of the handler's calls does, and when the real ones are made.
import { EMPTY, joined, toBuffer } from '../../base/bytes.js'
import { warnOfFailure } from '../../base/errors.js'
import { andThen, isPending, type MaybePromise } from '../../base/maybe-promise.js'
import { inNextTurn } from '../../base/timers.js'
import { type AnyResponse, isGone, isHttp2, isOnConnection, type Method, onClose } from '../../http/node-messages.js'
import { PIECE_BYTES } from '../../http/reply.js'
import type { BodyWriter, HeldSink } from '../body-writer.js'
import type { Gathering } from '../cache/index.js'
import type { Exchange } from '../exchange.js'
import { PieceWriter } from '../piece-writer.js'
import type { Encoded } from '../whole.js'
import {
  assertChunk,
  callbackAmong,
  type Chunk,
  encodingAmong,
  type HeadersArgument,
  isValidHead,
  mergeHeaders,
  soleHeaders,
} from './arguments.js'
import { type HeadHolder, watchForBypass } from './bypass.js'
import { takeOverCorking, uncorkSocket } from './corking.js'
import { DeferredEnd } from './deferred-end.js'
import { forgiveLateWrite, makeFailureVisible } from './endings.js'
import { ALWAYS, type Filter, NEVER } from './filter.js'
import { Head } from './head.js'
import { divertDrain, headersSentError } from './pretended-state.js'

/**
 * - open: no writeHead() yet.
 * - held: the head waits to see whether the body is whole or streamed.
 * - deciding: the head waits for a whole body to be encoded, or for the cache to gather a stream.
 * - sending: the head is out, and the body leaves through this object.
 * - through: every call passes on.
 */
type Phase = 'open' | 'held' | 'deciding' | 'sending' | 'through'

export type Methods = Record<'writeHead' | 'write' | 'end' | 'flushHeaders' | 'flush', Method>

export class Interception implements HeldSink, HeadHolder {
  private phase: Phase = 'open'
  private head: Head | undefined
  private impliedLength: number | undefined
  private writer: BodyWriter | undefined
  /** The writes so far of a body that is known to be whole, and then all of it while it is being encoded. */
  private slices: Buffer[] | undefined
  private emitDrain: (() => void) | undefined
  private isWatchingClose = false
  /** Set by the handler's end(). */
  private ending: DeferredEnd | undefined

  constructor(
    private readonly res: AnyResponse,
    private readonly inner: Methods,
    private readonly exchange: Exchange,
    private filter: Filter | undefined,
  ) {}

  onWriteHead(code: unknown, second: unknown, third: unknown): unknown {
    const { res, exchange } = this
    if (this.isHeadHeld()) throw headersSentError(res)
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
    if (!exchange.consider(head)) {
      this.passThrough()
      return res
    }
    this.phase = 'held'
    head.hold()
    watchForBypass(res, this)
    // Over HTTP/2, writeHead() alone sends the headers, and a client may be waiting for them.
    if (!hasMessage) inNextTurn(() => this.startStream(true))
    return res
  }

  onWrite(chunk: unknown, second: unknown, third: unknown): unknown {
    const { res, inner } = this
    if (this.ending || res.writableEnded) {
      if (chunk === undefined) return false // Under `compression`, this is how an app asks whether it may still write.
      forgiveLateWrite(res)
    }
    if (this.isThrough()) return inner.write.call(res, chunk, second, third)
    const encoding = encodingAmong(second)
    assertChunk(chunk, encoding)
    if (this.ending) {
      this.ending.afterwards(() => inner.write.call(res, chunk, second, third))
      return false
    }
    const callback = callbackAmong(second, third)
    if (this.slices && this.phase === 'held' && !callback) {
      this.slices.push(toBuffer(chunk, encoding))
      return true
    }
    if (this.phase === 'open') this.writeImplicitHead(undefined)
    this.startStream(true)
    return this.writer ? this.writer.write(chunk, encoding, callback) : inner.write.call(res, chunk, second, third)
  }

  onEnd(first: unknown, second: unknown, third: unknown): unknown {
    const { res, inner } = this
    if (first && (this.ending || res.writableEnded)) forgiveLateWrite(res)
    if (this.isThrough()) return inner.end.call(res, first, second, third)
    if (this.ending) {
      this.ending.afterwards(() => inner.end.call(res, first, second, third))
      return res
    }
    const chunk = typeof first === 'function' ? '' : first || ''
    const encoding = encodingAmong(second)
    assertChunk(chunk, encoding)
    if (this.phase === 'open') this.writeImplicitHead(Buffer.byteLength(chunk, encoding))
    if (this.phase !== 'held' && !this.writer) return inner.end.call(res, first, second, third)
    this.ending = new DeferredEnd(res, inner.end, callbackAmong(first, second, third))
    if (this.writer) {
      uncorkSocket(res)
      this.writer.end(chunk, encoding)
    } else {
      this.sendWhole(chunk, encoding)
    }
    if (this.phase === 'through') return res
    this.ending.pretend()
    this.watchClose()
    return res
  }

  onFlushHeaders(): void {
    if (!this.isThrough() && this.phase === 'open') this.writeImplicitHead(undefined)
    this.startStream(false)
    if (this.phase === 'deciding') this.writer?.flush()
    if (this.phase !== 'deciding') this.inner.flushHeaders.call(this.res)
  }

  onFlush(): void {
    this.writer?.flush()
    this.inner.flush?.call(this.res)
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

  /** For a body that goes through `writer`. */
  sendHead(isEncoded: boolean): void {
    const { res } = this
    this.phase = 'sending'
    this.connectWriter(isEncoded)
    this.head!.send()
    makeFailureVisible(res)
  }

  // A writer calls `write` and `end` from timers and callbacks, where nobody would catch what Node throws.
  write(bytes: Buffer): boolean {
    try {
      return this.inner.write.call(this.res, bytes) !== false
    } catch (error) {
      this.fail(error as Error)
      return false
    }
  }

  end(bytes: Buffer): void {
    this.phase = 'through'
    this.writer = undefined
    this.slices = undefined
    try {
      this.ending!.complete(bytes)
    } catch (error) {
      this.fail(error as Error)
    }
  }

  drain(): void {
    if (this.writer && !this.ending) this.emitDrain!()
  }

  fail(error: Error): void {
    if (!isGone(this.res)) warnOfFailure(error)
    this.res.destroy(error)
    this.giveUp()
  }

  letGo(): boolean {
    // Node itself ends an HTTP/2 stream that its client has cancelled.
    if (isHttp2(this.res) && isGone(this.res)) this.giveUp()
    if (!this.isHeadHeld()) return false
    const written = (this.writer as Gathering | undefined)?.takeBack() ?? joined(this.slices ?? [])
    this.passThrough()
    if (written.length > 0) this.write(written)
    if (this.ending) inNextTurn(() => this.end(EMPTY))
    return true
  }

  private isHeadHeld(): boolean {
    return this.phase === 'held' || this.phase === 'deciding'
  }

  /** A head that went out before the middleware or past it leaves nothing to decide. Nor does a client that has gone. */
  private isThrough(): boolean {
    if (this.phase !== 'open') return this.phase === 'through'
    const { res } = this
    const isDestroyed = isHttp2(res) ? res.stream!.destroyed : res.destroyed
    if (!isDestroyed && !res.headersSent) return false
    if (isDestroyed) this.exchange.countSkip('aborted')
    this.phase = 'through'
    return true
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
  private writeImplicitHead(length: number | undefined): void {
    this.impliedLength = length
    try {
      this.res.writeHead(this.res.statusCode)
    } finally {
      this.impliedLength = undefined
    }
  }

  /** Sends the head with no coding. */
  private passThrough(): void {
    this.phase = 'through'
    this.writer = undefined
    this.slices = undefined
    this.head!.declareImpliedLength(this.exchange.terms.request.method)
    this.head!.send()
  }

  private sendWhole(chunk: Chunk, encoding: BufferEncoding | undefined): void {
    const last = toBuffer(chunk, encoding)
    const isCopied = typeof chunk === 'string' && !this.slices?.length
    const bytes = this.slices?.length ? joined([...this.slices, last]) : last
    this.phase = 'deciding'
    this.slices = [bytes]
    try {
      const encoded = this.exchange.whole(this.head!, bytes, isCopied ? 'copied' : 'lent')
      const sent = andThen(encoded, (outcome) => this.sendOutcome(outcome, bytes))
      if (isPending(sent)) sent.catch((error: Error) => this.fail(error))
    } catch (error) {
      this.fail(error as Error)
    }
  }

  private sendOutcome(outcome: Encoded | 'stream' | undefined, original: Buffer): MaybePromise<void> {
    if (this.phase !== 'deciding') return undefined // The client has gone, or the body has left as it was.
    this.slices = undefined
    if (typeof outcome === 'object') {
      this.phase = 'sending'
      this.head!.send()
      return andThen(outcome.replacement ?? outcome.bytes, (bytes) => this.endInPieces(bytes))
    }
    this.writer = outcome && this.exchange.stream(this.head!, this)
    if (!this.writer) {
      this.passThrough()
      return this.end(original)
    }
    this.sendHead(true)
    return this.writer?.end(original)
  }

  private endInPieces(bytes: Buffer): void {
    if (this.phase !== 'sending') return
    // Whatever stands in for a connection may never say that it has room for more.
    if (bytes.length <= PIECE_BYTES || !isOnConnection(this.res)) return this.end(bytes)
    const pieces = new PieceWriter(this)
    this.writer = pieces
    this.connectWriter(true)
    pieces.endShared(bytes)
  }

  /** The body is a stream. The head waits on only if that stream has been sent before. */
  private startStream(mayGather: boolean): void {
    if (this.phase !== 'held') return
    const { exchange, head, slices } = this
    this.slices = undefined
    // Once the headers say "encoded", no error page can follow, so a failure here breaks the connection.
    try {
      this.writer = mayGather && !slices && !isGone(this.res) ? exchange.gather(head!, this) : undefined
      if (this.writer) {
        this.phase = 'deciding'
        return this.watchClose()
      }
      this.writer = exchange.stream(head!, this)
      if (this.writer) this.sendHead(true)
      else this.passThrough()
    } catch (error) {
      return this.fail(error as Error)
    }
    for (const chunk of slices ?? []) this.onWrite(chunk, undefined, undefined)
  }

  private connectWriter(isEncoded: boolean): void {
    this.watchClose()
    takeOverCorking(this.res)
    if (this.ending) uncorkSocket(this.res)
    this.emitDrain = divertDrain(this.res, () => this.writer, isEncoded)
  }

  private watchClose(): void {
    if (!this.isWatchingClose) onClose(this.res, () => this.giveUp())
    this.isWatchingClose = true
  }

  /** The connection is broken. From here on Node answers every call, as it would with no middleware. */
  private giveUp(): void {
    if (this.phase === 'through') return
    const { writer } = this
    const wasHeld = this.isHeadHeld()
    this.phase = 'through'
    this.writer = undefined
    writer?.abort(Object.assign(new Error('The client has gone.'), { code: 'ERR_STREAM_DESTROYED' }))
    if (wasHeld) this.head!.sendIfPossible()
    if (this.ending) this.end(EMPTY)
  }
}
