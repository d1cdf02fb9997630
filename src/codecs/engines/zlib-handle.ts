// Only this file and `worker/zlib-task.ts` touch the private side of node:zlib.
// A stream's native handle encodes a buffer in one call,
// with no stream machinery and no new context. `zlib.ts` proves it before first use, and falls back if it fails.
import type { Transform } from 'node:stream'
import { KB, slices } from '../../base/bytes.js'
import type { Step } from '../codec.js'
import { createStream, type Engine, OUTPUT_BYTES, SLICE_BYTES, sharedOutput, type ZlibKind } from './engine.js'

export interface ZlibInternals extends Transform {
  _handle: {
    writeSync(flag: number, input: Buffer, at: number, length: number, out: Buffer, outAt: number, room: number): void
    onerror(message: string): void
    close(): void
  } | null
  /** After a call: the room left in the output, and the input not yet read. */
  _writeState: Uint32Array
  _outBuffer: Buffer
  _outOffset: number
  _chunkSize: number
  _processChunk(input: Buffer, flag: number, done: () => void): void
  reset(): void
}

/** Output buffers for work on the thread pool. There are never more than the jobs that may run at once. */
const spareOutputs: Buffer[] = []

/** As long as deflate's largest window. */
const ZEROS = Buffer.alloc(64 * KB)
/** Takes what deflate makes of them, which nobody reads. */
const discarded = Buffer.allocUnsafeSlow(KB)

export function hasInternals(stream: Transform): boolean {
  const { _handle: handle, _processChunk: processChunk, _outBuffer: out } = stream as ZlibInternals
  return typeof handle?.writeSync === 'function' && typeof processChunk === 'function' && Buffer.isBuffer(out)
}

export class HandleEngine implements Engine {
  readonly reusable: boolean
  private readonly stream: ZlibInternals
  private readonly collected: Buffer[] = []
  private bodyLength = 0
  private failure: Error | undefined
  private interrupt: (() => void) | undefined

  constructor(
    private readonly kind: ZlibKind,
    options: object,
  ) {
    this.reusable = kind.reuse !== 'never'
    // The stream's own output buffer is never used, so it gets the smallest size.
    this.stream = createStream(kind, { ...options, chunkSize: 64 }) as ZlibInternals
    this.stream._handle!.onerror = this.onError.bind(this)
    this.stream.push = this.onOutput.bind(this)
  }

  write(input: Buffer, step: Step, offThread: boolean): Buffer[] | Promise<Buffer[]> {
    this.bodyLength += input.length
    const { emptyBody } = this.kind
    if (emptyBody && step === 'finish' && this.bodyLength === 0) return [emptyBody]
    if (offThread) return this.writeOffThread(input, step)
    const { _handle: handle, _writeState: state } = this.stream
    const out = sharedOutput()
    const pieces: Buffer[] = []
    for (let left = input.length; ; left = state[1]!) {
      handle!.writeSync(this.kind.flags[step], input, input.length - left, left, out, 0, out.length)
      if (this.failure) throw this.failure
      if (state[0] !== 0) break
      pieces.push(Buffer.from(out))
    }
    pieces.push(out.subarray(0, out.length - state[0]!))
    this.afterStep(step)
    return pieces
  }

  close(): void {
    this.stream._handle?.close()
    this.stream._handle = null
  }

  private async writeOffThread(input: Buffer, step: Step): Promise<Buffer[]> {
    const { stream } = this
    const out = spareOutputs.pop() ?? Buffer.allocUnsafeSlow(OUTPUT_BYTES)
    for (const { slice, isLast } of slices(input, SLICE_BYTES)) {
      stream._outBuffer = out
      stream._outOffset = 0
      stream._chunkSize = out.length
      await new Promise<void>((resolve) => {
        this.interrupt = resolve
        stream._processChunk(slice, this.kind.flags[isLast ? step : 'continue'], resolve)
      })
      if (this.failure) throw this.failure
    }
    spareOutputs.push(out)
    this.afterStep(step)
    return this.collected.splice(0)
  }

  private onOutput(piece: Buffer | null): boolean {
    if (piece) this.collected.push(Buffer.from(piece))
    return true
  }

  private onError(message: string): void {
    this.failure = new Error(message)
    this.interrupt?.()
  }

  private afterStep(step: Step): void {
    if (step !== 'finish') return
    if (this.kind.reuse === 'after-reset') this.wipe()
    this.bodyLength = 0
  }

  /**
   * A reset leaves the last body in deflate's window, and the zlib in Node's own builds reads one byte past the end of
   * its input. The size of one response would so tell of another's content.
   */
  private wipe(): void {
    const { stream, kind } = this
    const { _handle: handle, _writeState: state } = stream
    stream.reset()
    // The zeros are a body that is finished, since Deno's zlib does not survive a reset in the middle of one.
    for (let left = Math.min(this.bodyLength, ZEROS.length); ; left = state[1]!) {
      handle!.writeSync(kind.flags.finish, ZEROS, 0, left, discarded, 0, discarded.length)
      if (this.failure) throw this.failure
      if (state[0] !== 0) break
    }
    stream.reset()
  }
}
