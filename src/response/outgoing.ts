import type { HeaderWriter, ResponseFacts } from '../http/facts.js'

/** Gets the headers that are about to leave, and may still change them through `out`. */
export type FinalListener = (headers: ResponseFacts['headers'], out: HeaderWriter) => void

/** A response on its way out, as an adapter presents it. */
export interface OutgoingResponse extends HeaderWriter {
  readonly facts: ResponseFacts
  /** True if middleware that was mounted earlier can still change the headers, as a session's cookie does. */
  readonly mayChange: boolean
  /** False once the client has gone, so that work which is still queued can be dropped. */
  isWanted(): boolean
  /** True if the body has to go out in chunks, as it must when trailers follow. */
  mustChunk(): boolean
  /** Calls `listener` when all other middleware has had its say. */
  whenFinal(listener: FinalListener): void
  /** Calls `listener`, once or more, when the body has been sent or the client has gone. */
  whenOver(listener: () => void): void
}
