// One exchange, for servers that speak Request and Response.
import type { OutgoingHttpHeader } from 'node:http'
import { listHasTag } from '../etag.js'
import type { Exchange, Outgoing } from '../exchange.js'
import { declaredLength, type RequestFacts, type ResponseFacts, text } from '../facts.js'
import type { Reply } from '../reply.js'
import { BodyReader, streamFrom } from './body.js'

const CONDITIONS = ['if-none-match', 'if-match'] as const

export function requestFacts({ method, url, headers }: Request): RequestFacts {
  return { method, url: url.slice(url.indexOf('/', url.indexOf('//') + 2)), headers: Object.fromEntries(headers) }
}

/** The request as the handler should see it, with bare entity tags. */
export function withBareConditions(request: Request, { headers }: RequestFacts): Request {
  const changed = CONDITIONS.filter((name) => (headers[name] ?? null) !== request.headers.get(name))
  const setOn = (target: Headers): void => changed.forEach((name) => target.set(name, headers[name]!))
  try {
    // In place where that is allowed: a server's own kind of Request may not survive being copied.
    setOn(request.headers)
    return request
  } catch {
    const bare = new Headers(request.headers)
    setOn(bare)
    return new Request(request, { headers: bare })
  }
}

export function responseFrom({ status, headers, body }: Reply): Response {
  return new Response(body as Uint8Array<ArrayBuffer> | undefined, { status, headers })
}

class WebHead implements Outgoing {
  private readonly changes = new Map<string, string | undefined>()

  constructor(
    readonly facts: ResponseFacts,
    private readonly response: Response,
    private readonly request: Request,
  ) {}

  setHeader(name: string, value: OutgoingHttpHeader): void {
    this.changes.set(name, text(value))
  }

  removeHeader(name: string): void {
    this.changes.set(name, undefined)
  }

  isWanted(): boolean {
    return !this.request.signal.aborted
  }

  mustChunk(): boolean {
    return this.facts.headers['transfer-encoding'] !== undefined
  }

  whenFinal(listener: (headers: ResponseFacts['headers']) => void): void {
    listener(this.facts.headers)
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
    const statusText = status === this.response.status ? this.response.statusText : ''
    return new Response(body as ReadableStream | null, { status, statusText, headers })
  }

  private applyTo(headers: Headers): void {
    for (const [name, value] of this.changes) {
      if (value === undefined) headers.delete(name)
      else headers.set(name, value)
    }
  }
}

/** The handler may never have seen a bare If-None-Match, so it is answered here. */
function isNotModified({ method, headers }: RequestFacts, status: number, etag: string | undefined): boolean {
  const held = headers['if-none-match']
  return (
    status === 200 &&
    (method === 'GET' || method === 'HEAD') &&
    held !== undefined &&
    (held === '*' || (etag !== undefined && listHasTag(held, etag)))
  )
}

export async function encodeResponse(
  exchange: Exchange,
  request: Request,
  response: Response,
  filtered: boolean | undefined,
): Promise<Response> {
  if (response.status < 200) return response
  const headers = Object.fromEntries(response.headers)
  const status = isNotModified(exchange.request, response.status, headers['etag']) ? 304 : response.status
  const head = new WebHead({ status, headers, length: declaredLength(headers), filtered }, response, request)
  const mayEncode = exchange.consider(head)
  if (status !== response.status) {
    response.body?.cancel().catch(() => {})
    for (const name of ['Content-Length', 'Content-Type', 'Content-Encoding', 'Transfer-Encoding'])
      head.removeHeader(name)
    return head.withBody(null)
  }
  if (!mayEncode && !exchange.capture) return head.unchanged()

  const reader = new BodyReader(response.body ?? new Blob([]).stream(), exchange.capture)
  try {
    const bytes = await reader.whole()
    if (bytes) return head.withBody((mayEncode ? await exchange.whole(head, bytes) : undefined) ?? bytes)
    return head.withBody(
      streamFrom(reader, request.signal, (sink) => (mayEncode ? exchange.stream(head, sink) : undefined)),
    )
  } catch (error) {
    reader.cancel(error)
    throw error
  }
}
