// A gzip stream that can do without a context. After a flush, deflate blocks from any context may follow, so each
// write gets a context of its own, with the stream's last few kilobytes as its dictionary. It is still one member.
import { promisify } from 'node:util'
import zlib, { type ZlibOptions } from 'node:zlib'
import { KB } from '../../base/bytes.js'
import { andThen, type MaybePromise } from '../../base/maybe-promise.js'
import type { Step } from '../codec.js'
import type { Engine } from './engine.js'
import { tryOnce } from './optional.js'
import { PROBE } from './zlib.js'

const HISTORY_BYTES = 4 * KB
export const JOINED_MEMORY = HISTORY_BYTES + KB

/** RFC 1952, 2.3: deflate, no flags, no time, and Unix as zlib says. */
const HEADER = Buffer.from('1f8b0800000000000003', 'hex')

const deflateRaw = promisify(zlib.deflateRaw)

export class JoinedGzip implements Engine {
  private history: Buffer | undefined
  private historyLength = 0
  private isStarted = false
  private checksum = 0
  private length = 0

  /** `context` is a raw deflate engine, to use until the stream rests. */
  constructor(
    private readonly options: ZlibOptions,
    private context: Engine | undefined,
  ) {}

  get reusable(): boolean {
    return this.context?.reusable ?? false
  }

  write(input: Buffer, step: Step, offThread: boolean): MaybePromise<Buffer[]> {
    const head = this.isStarted ? [] : [Buffer.from(HEADER)]
    this.isStarted = step !== 'finish'
    // With no bytes, some versions of zlib.crc32() give their starting value in the place of this one.
    if (input.length > 0) this.checksum = zlib.crc32(input, this.checksum)
    this.length += input.length
    const tail = step === 'finish' ? [this.trailer()] : []
    const blocks = this.context?.write(input, step, offThread) ?? this.writeAlone(input, step, offThread)
    return andThen(blocks, (pieces) => [...head, ...pieces, ...tail])
  }

  rest(): void {
    this.context?.close()
    this.context = undefined
  }

  close(): void {
    this.rest()
  }

  private trailer(): Buffer {
    const trailer = Buffer.allocUnsafe(8)
    trailer.writeUInt32LE(this.length % 2 ** 32, trailer.writeUInt32LE(this.checksum))
    this.checksum = 0
    this.length = 0
    return trailer
  }

  private writeAlone(input: Buffer, step: Step, offThread: boolean): MaybePromise<Buffer[]> {
    if (input.length === 0 && step !== 'finish') return []
    // Setting a context up costs in step with its tables, and a line needs only small ones.
    const isShort = input.length <= 2 * KB
    const options: ZlibOptions = {
      ...this.options,
      ...(isShort && { windowBits: Math.min(13, this.options.windowBits ?? 15), memLevel: 4, chunkSize: KB }),
      dictionary: this.historyLength > 0 ? this.history!.subarray(0, this.historyLength) : undefined,
      finishFlush: step === 'finish' ? zlib.constants.Z_FINISH : zlib.constants.Z_SYNC_FLUSH,
    }
    return andThen<Buffer, Buffer[]>(
      offThread ? deflateRaw(input, options) : zlib.deflateRawSync(input, options),
      (blocks) => {
        this.remember(input)
        return [blocks]
      },
    )
  }

  private remember(input: Buffer): void {
    this.history ??= Buffer.allocUnsafeSlow(HISTORY_BYTES)
    const history = this.history
    const added = input.subarray(-HISTORY_BYTES)
    const kept = Math.min(this.historyLength, HISTORY_BYTES - added.length)
    history.copyWithin(0, this.historyLength - kept, this.historyLength)
    this.historyLength = kept + added.copy(history, kept)
  }
}

export const canJoinBlocks: () => boolean | undefined = tryOnce(() => {
  const engine = new JoinedGzip({}, undefined)
  const pieces = (['flush', 'flush', 'finish'] as const).flatMap((step) => engine.write(PROBE, step, false) as Buffer[])
  return zlib.gunzipSync(Buffer.concat(pieces)).equals(Buffer.concat([PROBE, PROBE, PROBE]))
})
