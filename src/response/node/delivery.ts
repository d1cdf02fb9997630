// The way of one body to Node's response, from when its head is held until the real end() is made.
import { EMPTY, joined, toBuffer } from '../../base/bytes.js'
import { warnOfFailure } from '../../base/errors.js'
import { atExit } from '../../base/listeners.js'
import { isPending, type MaybePromise } from '../../base/maybe-promise.js'
import { fitsScratch, withScratchBytes } from '../../base/scratch.js'
import { after, inNextTurn } from '../../base/timers.js'
import { type AnyResponse, isGone, isHttp2, isOnConnection, onClose } from '../../http/node-messages.js'
import { PIECE_BYTES } from '../../http/reply.js'
import type { BodyWriter, HeldSink, WriteCallback } from '../body-writer.js'
import type { Gathering } from '../cache/index.js'
import type { Exchange } from '../exchange.js'
import { PieceWriter } from '../piece-writer.js'
import type { Encoded } from '../whole.js'
import type { Chunk } from './arguments.js'
import type { HeadHolder } from './bypass.js'
import { takeOverCorking, uncorkSocket } from './corking.js'
import { DeferredEnd } from './deferred-end.js'
import { makeFailureVisible } from './endings.js'
import type { Head } from './head.js'
import type { Methods } from './methods.js'
import { divertDrain } from './pretended-state.js'

/**
 * - held: the head waits to see whether the body is whole or streamed.
 * - deciding: the head waits for a whole body to be encoded, or for the cache to gather a stream.
 * - sending: the head is out, and the body leaves through this object.
 * - through: every call passes on.
 */
type Phase = 'held' | 'deciding' | 'sending' | 'through'

/** Middleware that was mounted earlier, such as a timeout, hears of a handler's writeHead() no later than this. */
const MAX_HEAD_HOLD_MS = 50

export class Delivery implements HeldSink, HeadHolder {
  phase: Phase = 'held'
  writer: BodyWriter | undefined
  /** Set by the handler's end(). */
  ending: DeferredEnd | undefined
  /** A whole body, while it is encoded. */
  private whole: Buffer | string | undefined
  private emitDrain: (() => void) | undefined
  private isWatchingClose = false

  /** `slices` are the writes so far of a body that is known to be whole. */
  constructor(
    private readonly res: AnyResponse,
    private readonly inner: Methods,
    private readonly exchange: Exchange,
    private readonly head: Head,
    private slices: Buffer[] | undefined,
  ) {}

  get isHeadHeld(): boolean {
    return this.phase === 'held' || this.phase === 'deciding'
  }

  /** If the body is slow to come, it is taken for a stream. */
  limitHold(): void {
    if (this.phase === 'held' && !this.slices) after(MAX_HEAD_HOLD_MS, () => this.startStream(false), { ref: false })
  }

  /** False if the body is not known to be whole. */
  addSlice(chunk: Chunk, encoding: BufferEncoding | undefined): boolean {
    if (!this.slices || this.phase !== 'held') return false
    this.slices.push(toBuffer(chunk, encoding))
    return true
  }

  /** A handler that has written all that it declared may close the connection and never call end(). */
  letGoIfAllOf(length: number): void {
    if (this.phase === 'held' && length === this.head.facts.length) this.letGo()
  }

  /** Takes the handler's end(). */
  finish(chunk: Chunk, encoding: BufferEncoding | undefined, callback: WriteCallback | undefined): void {
    this.ending = new DeferredEnd(this.res, this.inner.end, callback)
    if (this.writer) {
      uncorkSocket(this.res)
      this.writer.end(chunk, encoding)
    } else {
      this.sendWhole(chunk, encoding)
    }
    if (this.phase === 'through') return
    this.ending.pretend()
    this.watchClose()
  }

  /** For a body that goes through `writer`. */
  sendHead(isEncoded: boolean): void {
    const { res } = this
    this.phase = 'sending'
    this.connectWriter(isEncoded)
    this.head.send()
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
    this.whole = undefined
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
    if (!this.isHeadHeld) return false
    const written =
      (this.writer as Gathering | undefined)?.takeBack() ?? toBuffer(this.whole ?? joined(this.slices ?? []))
    this.passThrough()
    if (written.length > 0) this.write(written)
    if (this.ending) inNextTurn(() => this.end(EMPTY))
    return true
  }

  /** The process ends before the body is encoded. Without wirepress it would have left by now. */
  private sendAtOnce(): void {
    if (this.phase === 'deciding' && this.letGo()) this.end(EMPTY)
  }

  /** Sends the head with no coding. */
  private passThrough(): void {
    this.phase = 'through'
    this.writer = undefined
    this.slices = undefined
    this.whole = undefined
    this.head.sendUnencoded(this.exchange.terms.request.method)
  }

  private sendWhole(chunk: Chunk, encoding: BufferEncoding | undefined): void {
    const { exchange, head } = this
    const earlier = this.slices?.length ? this.slices : undefined
    const isString = typeof chunk === 'string' && !earlier
    const isText = isString && chunk !== '' && (encoding ?? 'utf8') === 'utf8'
    const body =
      isText && fitsScratch(chunk)
        ? chunk
        : earlier
          ? joined([...earlier, toBuffer(chunk, encoding)])
          : toBuffer(chunk, encoding)
    head.isBeforeText = isText
    this.phase = 'deciding'
    this.slices = undefined
    this.whole = body
    try {
      const encoded =
        typeof body === 'string'
          ? withScratchBytes(body, (bytes) => exchange.whole(head, bytes, 'scratch'))
          : exchange.whole(head, body, isString ? 'copied' : 'lent')
      const sent = isPending(encoded) ? encoded.then((outcome) => this.sendOutcome(outcome)) : this.sendOutcome(encoded)
      if (isPending(sent)) void sent.catch((error: Error) => this.fail(error)).finally(atExit(() => this.sendAtOnce()))
    } catch (error) {
      this.fail(error as Error)
    }
  }

  private sendOutcome(outcome: Encoded | 'stream' | undefined): MaybePromise<void> {
    if (this.phase !== 'deciding') return undefined // The client has gone, or the body has left as it was.
    const whole = this.whole!
    this.whole = undefined
    if (typeof outcome === 'object') {
      this.phase = 'sending'
      this.head.send()
      const bytes = outcome.replacement ?? outcome.bytes
      return isPending(bytes) ? bytes.then((fresh) => this.endInPieces(fresh)) : this.endInPieces(bytes)
    }
    const original = toBuffer(whole)
    this.writer = outcome && this.exchange.stream(this.head, this)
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
    // Earlier middleware that wraps end(), as a session's does to save, must not wait for a slow client.
    const { inner, res } = this
    if (!inner.areNodes && inner.end !== (Object.getPrototypeOf(res) as AnyResponse).end) return this.end(bytes)
    const pieces = new PieceWriter(this)
    this.writer = pieces
    this.connectWriter(true)
    pieces.endShared(bytes)
  }

  /** The body is a stream. The head waits on only if that stream has been sent before. */
  startStream(mayGather: boolean): void {
    if (this.phase !== 'held') return
    const { exchange, head, slices } = this
    this.slices = undefined
    // Once the headers say "encoded", no error page can follow, so a failure here breaks the connection.
    try {
      this.writer = mayGather && !slices && !isGone(this.res) ? exchange.gather(head, this) : undefined
      if (this.writer) {
        this.phase = 'deciding'
        return this.watchClose()
      }
      this.writer = exchange.stream(head, this)
      if (this.writer) this.sendHead(true)
      else this.passThrough()
    } catch (error) {
      return this.fail(error as Error)
    }
    for (const slice of slices ?? []) (this.writer ?? this).write(slice)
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
    const wasHeld = this.isHeadHeld
    this.phase = 'through'
    this.writer = undefined
    writer?.abort(Object.assign(new Error('The client has gone.'), { code: 'ERR_STREAM_DESTROYED' }))
    if (wasHeld) this.head.sendIfPossible()
    if (this.ending) this.end(EMPTY)
  }
}
