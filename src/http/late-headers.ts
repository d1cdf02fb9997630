import type { ResponseFacts } from './facts.js'

/** Something that holds a response and may replace it, as Hono's context does. */
interface ResponseHolder {
  readonly res: Response
}

/**
 * The headers of a Fetch response, which outer middleware can still change after its body has been seen.
 * This object may be kept for hours, so it holds the headers alone, and the request's context only weakly.
 */
export class LateHeaders {
  private headers: Headers | undefined
  private readonly holder: WeakRef<ResponseHolder> | undefined

  constructor(holder?: ResponseHolder) {
    this.holder = holder && new WeakRef(holder)
  }

  /** Says that these are the headers with which the response is leaving. */
  set(headers: Headers): void {
    this.headers = headers
  }

  /** Gives undefined if the response has not left. */
  read(): ResponseFacts['headers'] | undefined {
    if (!this.headers) return undefined
    return Object.fromEntries(this.holder?.deref()?.res.headers ?? this.headers)
  }
}
