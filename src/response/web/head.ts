// The status and headers of a Response, and the changes that they are to get.
import type { OutgoingHttpHeader } from 'node:http'
import { type ResponseFacts, text } from '../../http/facts.js'
import { signalOf, tallied } from '../../http/fetch-messages.js'
import type { Tally } from '../../http/tally.js'
import type { FinalListener, OutgoingResponse } from '../outgoing.js'

export class WebHead implements OutgoingResponse {
  readonly mayChange = false
  private readonly changes = new Map<string, string | undefined>()
  readonly overListeners: (() => void)[] = []
  /** True if the handler's Response may be sent again, and so must stay as it is. */
  isReusable = false

  constructor(
    readonly facts: ResponseFacts,
    private readonly response: Response,
    private readonly request: Request,
    private readonly tally: Tally | undefined,
  ) {}

  setHeader(name: string, value: OutgoingHttpHeader): void {
    this.changes.set(name, text(value))
  }

  removeHeader(name: string): void {
    this.changes.set(name, undefined)
  }

  get signal(): AbortSignal | undefined {
    return signalOf(this.request)
  }

  isWanted(): boolean {
    return !this.signal?.aborted
  }

  mustChunk(): boolean {
    return this.facts.headers['transfer-encoding'] !== undefined
  }

  whenFinal(listener: FinalListener): void {
    listener(this.facts.headers, this)
  }

  whenOver(listener: () => void): void {
    this.overListeners.push(listener)
  }

  /** The handler's own Response. Leaving its body untouched keeps a server's short cuts for strings. */
  unchanged(): Response {
    try {
      this.applyTo(this.response.headers)
      return this.response
    } catch {
      return this.withBody(this.response.body) // Its headers are immutable, as those from fetch() are.
    }
  }

  withBody(body: Uint8Array | ReadableStream | null): Response {
    const { status } = this.facts
    const headers = new Headers(this.response.headers)
    this.applyTo(headers)
    // A server gives a complete body a length, and a reply may not have both.
    if (ArrayBuffer.isView(body)) headers.delete('transfer-encoding')
    const counted = tallied(body, this.tally) as ReadableStream | null
    if (this.isReusable) return new Response(counted, { status, headers })
    const statusText = status === this.response.status ? this.response.statusText : ''
    // Hono's `c.res =` copies the headers of the response that it replaces, so that one must show the new ones.
    Reflect.defineProperty(this.response, 'headers', { value: headers, configurable: true })
    return new Response(counted, { status, statusText, headers })
  }

  private applyTo(headers: Headers): void {
    for (const [name, value] of this.changes) {
      if (value === undefined) headers.delete(name)
      else headers.set(name, value)
    }
  }
}
