import { EMPTY, toBuffer } from '../base/bytes.js'
import { inNextTick } from '../base/timers.js'
import { PIECE_BYTES } from '../http/reply.js'
import type { BodyWriter, Sink, WriteCallback } from './body-writer.js'

/** Passes bytes on as they are, a piece at a time. */
export class PieceWriter implements BodyWriter {
  needsDrain = false
  private queue: Buffer[] = []
  private waiting: WriteCallback[] = []
  private isPaused = false
  private isEnding = false
  private isDone = false

  constructor(private readonly sink: Sink) {}

  /** As `write`, for memory that nobody will change, which needs no copy. */
  writeShared(bytes: Buffer, callback?: WriteCallback): boolean {
    if (bytes.length > 0) this.queue.push(bytes)
    if (callback) this.waiting.push(callback)
    this.pump()
    this.needsDrain = this.isPaused
    return !this.isPaused && !this.isDone
  }

  /** As `end`, for memory that nobody will change. */
  endShared(bytes: Buffer): void {
    this.isEnding = true
    this.writeShared(bytes)
  }

  write(chunk: string | Uint8Array, encoding?: BufferEncoding, callback?: WriteCallback): boolean {
    return this.writeShared(Buffer.from(toBuffer(chunk, encoding)), callback)
  }

  flush(): void {}

  end(chunk: string | Uint8Array = EMPTY, encoding?: BufferEncoding): void {
    this.endShared(toBuffer(chunk, encoding))
  }

  resume(): void {
    this.isPaused = false
    this.pump()
    if (this.isPaused || this.isDone || !this.needsDrain) return
    this.needsDrain = false
    this.sink.drain()
  }

  abort(error: Error): void {
    this.isDone = true
    this.queue = []
    this.callBack(error)
  }

  private pump(): void {
    while (!this.isDone) {
      // The last piece does not wait for room, just as the last chunk of a bare response does not.
      const isLast = this.isEnding && this.queue.length <= 1 && (this.queue[0]?.length ?? 0) <= PIECE_BYTES
      if (isLast) return this.finish()
      if (this.isPaused) return
      if (this.queue.length === 0) return this.callBack()
      this.isPaused = !this.sink.write(this.takePiece(), true)
    }
  }

  private takePiece(): Buffer {
    const first = this.queue.shift() ?? EMPTY
    if (first.length <= PIECE_BYTES) return first
    this.queue.unshift(first.subarray(PIECE_BYTES))
    return first.subarray(0, PIECE_BYTES)
  }

  private finish(): void {
    this.isDone = true
    this.callBack()
    this.sink.end(this.takePiece(), true)
  }

  private callBack(error?: Error): void {
    for (const callback of this.waiting) inNextTick(callback, error)
    this.waiting = []
  }
}
