import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { LRUCache } from 'lru-cache'
import { KB } from '../../base/bytes.js'
import type { MaybePromise } from '../../base/maybe-promise.js'
import { type DiskFile, openUnchanged, readRange, withBytes } from './disk.js'

const SMALL_FILE_BYTES = 512 * KB

export type Body = Buffer | Readable

type Closable = { close(): Promise<void> }

function close(handle: Closable): void {
  handle.close().catch(() => {})
}

/** The last resort, for a stream that a server drops unread. Node 26 ends the process if it collects an open handle. */
const dropped = new FinalizationRegistry(close)

/** A stream that closes `handle` however it ends, even if nobody has read from it. */
export function streamOver(handle: Closable, pieces: AsyncIterable<Buffer>): Readable {
  const stream = Readable.from(pieces, { objectMode: false }).once('close', () => close(handle))
  dropped.register(stream, handle)
  return stream
}

/** Small files from memory, large ones as streams. */
export class Bodies {
  private readonly held: LRUCache<DiskFile, Buffer> | undefined
  private readonly reading = new Map<DiskFile, Promise<Buffer>>()

  constructor(maxBytes: number) {
    if (maxBytes >= 1)
      this.held = new LRUCache({ maxSize: Math.floor(maxBytes), sizeCalculation: ({ length }) => length + KB })
  }

  /** The bytes [start, end) of the file. */
  read(file: DiskFile, start: number, end: number): MaybePromise<Body> {
    const held = this.held?.get(file)
    if (held) return held.subarray(start, end)
    if (file.stats.size <= SMALL_FILE_BYTES) return this.load(file).then((bytes) => bytes.subarray(start, end))
    return openUnchanged(file).then((handle) => streamOver(handle, readRange(handle, file, start, end)))
  }

  private async load(file: DiskFile): Promise<Buffer> {
    if (!this.reading.has(file)) this.reading.set(file, withBytes(file, buffer))
    try {
      const bytes = await this.reading.get(file)!
      this.held?.set(file, bytes)
      return bytes
    } finally {
      this.reading.delete(file)
    }
  }
}
