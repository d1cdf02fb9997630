// The two ends of a body that leaves over time: what a handler writes to, and where the bytes go.

export type WriteCallback = (error?: Error | null) => void

/** Takes a handler's writes, and passes bytes to a sink as fast as the client reads them. */
export interface BodyWriter {
  readonly needsDrain: boolean
  /** The bytes that a producer which is still writing has piled up here. */
  readonly backlog?: number
  /** Returns false if the producer should wait for the sink's `drain()`. After `callback`, the chunk may be reused. */
  write(chunk: string | Uint8Array, encoding?: BufferEncoding, callback?: WriteCallback): boolean
  flush(): void
  end(chunk?: string | Uint8Array, encoding?: BufferEncoding): void
  /** The sink has room again. */
  resume(): void
  /** Frees all that it holds. Callbacks that still wait get `error`. */
  abort(error: Error): void
}

/** Where the bytes go. With `isShared`, other responses send the same memory, so it must stay as it is. */
export interface Sink {
  /** Returns false to pause the writer until `resume()`. */
  write(bytes: Buffer, isShared?: boolean): boolean
  end(bytes: Buffer, isShared?: boolean): void
  /** The producer may write again. */
  drain(): void
  /** The body cannot be completed: break the connection. */
  fail(error: Error): void
}

/** A sink for a writer that settles the headers later. It calls `sendHead` once, before its first bytes. */
export interface HeldSink extends Sink {
  sendHead(isEncoded: boolean): void
}
