// Collects a streamed body that is expected to repeat, so that it can be looked up in the cache as a whole.
// As soon as the stream turns out to be slow or different, or the cache does, the body goes on as an ordinary stream.
import { EMPTY, toBuffer } from '../../base/bytes.js'
import { lengthMismatch } from '../../base/errors.js'
import { type CancelTimer, inNextTick } from '../../base/timers.js'
import { PIECE_BYTES } from '../../http/reply.js'
import type { BodyWriter, HeldSink, WriteCallback } from '../body-writer.js'
import type { OutgoingResponse } from '../outgoing.js'
import { PieceWriter } from '../piece-writer.js'
import type { Encoded, WholeBody } from '../whole.js'
import { startHoldTimer } from './hold-timer.js'
import type { StreamCopy } from './stream-copy.js'

/** The response's side of a gathering. */
export interface GatheringSetup {
  readonly response: OutgoingResponse
  readonly sink: HeldSink
  /** Finds or makes the encoded body, and leaves the headers as they are. Undefined if it is not worth sending. */
  encode(body: Required<Pick<WholeBody, 'bytes' | 'digest' | 'isPublic'>>): Promise<Encoded | undefined>
  /** Makes the headers those of `encoded`. False if it cannot be sent after all. */
  accept(bytes: Buffer, encoded: Encoded): boolean
  /** Makes the headers those of a stream. Undefined if the body is to pass as it is. */
  stream(): BodyWriter | undefined
}

/** The cache's side. */
interface GatheringOwner {
  lookUp(copy: StreamCopy): Promise<Encoded | undefined>
  onSlow(): void
  onDifferent(): void
}

export class Gathering implements BodyWriter {
  /** In the first two the head is held. In `'found'` it is out, and the bytes are the cache's. */
  private state: 'collecting' | 'looking up' | 'found' | 'streaming' | 'aborted' = 'collecting'
  /** It is dropped once the body has been handed on, so that a slow client does not keep it alive. */
  private copy: StreamCopy | undefined
  private next: BodyWriter | undefined
  private cancelTimer: CancelTimer | undefined
  private isEnded = false
  private owesDrain = false
  private waiting: WriteCallback[] = []

  constructor(
    copy: StreamCopy,
    private readonly setup: GatheringSetup,
    private readonly owner: GatheringOwner,
  ) {
    this.copy = copy
    this.cancelTimer = startHoldTimer(copy, this.flush.bind(this))
  }

  get needsDrain(): boolean {
    return this.next?.needsDrain ?? this.owesDrain
  }

  write(chunk: string | Uint8Array, encoding?: BufferEncoding, callback?: WriteCallback): boolean {
    if (this.state === 'collecting' && !this.copy!.add(toBuffer(chunk, encoding))) this.giveWayToOtherBytes()
    else if (this.state === 'collecting') return this.afterCollecting(callback)
    this.refuseExcess(chunk)
    if (this.next) return this.next.write(chunk, encoding, callback)
    if (callback) this.waiting.push(callback)
    if (this.state === 'aborted') this.callBack(new Error('The response is over.'))
    return false
  }

  flush(): void {
    if (this.state === 'collecting') this.owner.onSlow()
    if (this.holdsHead) this.stream()
    this.next?.flush()
  }

  end(chunk: string | Uint8Array = EMPTY, encoding?: BufferEncoding): void {
    if (this.state === 'collecting') {
      const copy = this.copy!
      const last = toBuffer(chunk, encoding)
      const isAsExpected = copy.length + last.length === copy.held.bytes.length && copy.add(last)
      if (!isAsExpected) this.giveWayToOtherBytes()
      else this.lookUp()
    } else {
      this.refuseExcess(chunk)
    }
    this.isEnded = true
    this.next?.end(chunk, encoding)
  }

  resume(): void {
    this.next?.resume()
  }

  abort(error: Error): void {
    this.next?.abort(error)
    this.stop(error)
  }

  /** Ends the gathering, for a response that has to leave unencoded at once. Gives what has been written so far. */
  takeBack(): Buffer {
    const written = this.copy?.soFar() ?? EMPTY
    this.stop(undefined)
    return written
  }

  private get holdsHead(): boolean {
    return this.state === 'collecting' || this.state === 'looking up'
  }

  /**
   * The write that completes a declared length is answered only when the client has nearly all of the body. A handler
   * so learns of a download that was cut short, as it does without the cache.
   */
  private afterCollecting(callback: WriteCallback | undefined): boolean {
    const { length, isComplete } = this.copy!
    if (!isComplete || length <= PIECE_BYTES || this.setup.response.facts.length !== length) {
      if (callback) inNextTick(callback)
      return true
    }
    if (callback) this.waiting.push(callback)
    this.owesDrain = true
    this.lookUp()
    return false
  }

  /** Once the body has been taken for complete, nothing can be added to it. */
  private refuseExcess({ length }: string | Uint8Array): void {
    if (length === 0 || (this.state !== 'looking up' && this.state !== 'found')) return
    const declared = this.setup.response.facts.length!
    this.fail(lengthMismatch(declared + length, declared))
  }

  private giveWayToOtherBytes(): void {
    this.owner.onDifferent()
    this.stream()
  }

  private lookUp(): void {
    this.state = 'looking up'
    this.owner
      .lookUp(this.copy!)
      .then((encoded) => (this.state === 'looking up' ? this.send(encoded) : undefined))
      .catch((error: Error) => this.state === 'streaming' || this.fail(error))
  }

  private async send(encoded: Encoded | undefined): Promise<void> {
    const { held } = this.copy!
    if (!encoded || !this.setup.accept(held.bytes, encoded)) return this.stream()
    this.stopTimer()
    this.state = 'found'
    this.setup.sink.sendHead(true)
    const bytes = encoded.replacement ? await encoded.replacement : encoded.bytes
    if (this.state !== 'found') return
    held.release()
    const pieces = new PieceWriter(this.setup.sink)
    this.handOn(pieces)
    if (this.isEnded) pieces.endShared(bytes)
    else if (pieces.writeShared(bytes, this.callBack.bind(this))) this.payDrain()
    if (this.isEnded) this.callBack()
  }

  /** What has been collected goes first. Its memory counts until the writer has taken all of it. */
  private stream(): void {
    const { sink } = this.setup
    const { release } = this.copy!.held
    const written = this.copy!.soFar()
    this.stopTimer()
    this.state = 'streaming'
    try {
      const encoder = this.setup.stream()
      const writer = encoder ?? new PieceWriter(sink)
      this.handOn(writer)
      this.waiting.push(release)
      sink.sendHead(encoder !== undefined)
      if (this.state !== 'streaming') return
      const callBack = this.callBack.bind(this)
      const hasRoom =
        writer instanceof PieceWriter
          ? writer.writeShared(written, callBack)
          : writer.write(written, undefined, callBack)
      if (this.isEnded) writer.end()
      else if (hasRoom) this.payDrain()
    } catch (error) {
      this.fail(error as Error)
    }
  }

  private stopTimer(): void {
    this.cancelTimer?.()
    this.cancelTimer = undefined
  }

  private handOn(writer: BodyWriter): void {
    this.next = writer
    this.copy = undefined
  }

  private payDrain(): void {
    if (this.owesDrain) inNextTick(() => this.setup.sink.drain())
    this.owesDrain = false
  }

  private callBack(error?: Error | null): void {
    for (const callback of this.waiting) inNextTick(callback, error ?? undefined)
    this.waiting = []
  }

  private stop(error: Error | undefined): void {
    this.state = 'aborted'
    this.stopTimer()
    this.copy?.held.release()
    this.copy = undefined
    this.next = undefined
    this.callBack(error)
  }

  private fail(error: Error): void {
    this.abort(error)
    this.setup.sink.fail(error)
  }
}
