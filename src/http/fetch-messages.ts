// The Fetch API's Request and Response, in the core's terms.
import { Readable } from 'node:stream'
import type { UnderlyingSource } from 'node:stream/web'
import type { RequestFacts } from './facts.js'
import type { Reply } from './reply.js'
import type { Tally } from './tally.js'

export function requestFacts(request: Request): RequestFacts {
  const { method, url, headers } = request
  const pathStart = url.indexOf('/', url.indexOf('//') + 2)
  return {
    method,
    url: url.slice(pathStart),
    urlOrigin: url.slice(0, pathStart),
    headers: Object.fromEntries(headers),
    get message() {
      return nodeRequestBehind(request)
    },
  }
}

/** Hono's server keeps it under a symbol, and srvx under `runtime`. */
function nodeRequestBehind(request: Request): RequestFacts['message'] {
  const hidden = Object.getOwnPropertySymbols(request).map((key): unknown => Reflect.get(request, key))
  const found = hidden.find((value) => value instanceof Readable && 'rawHeaders' in value)
  return (found ??
    (request as { runtime?: { node?: { req?: unknown } } }).runtime?.node?.req) as RequestFacts['message']
}

/** Deno warns whoever reads a request's signal. It cancels a body whose client has gone, so there none is needed. */
export function signalOf(request: Request): AbortSignal | undefined {
  return 'Deno' in globalThis ? undefined : request.signal
}

/** Readable.toWeb() reads far ahead on some Node versions, and throws when it is cancelled on others. */
function webStreamOf(source: Readable): ReadableStream<Uint8Array> {
  const pieces = source[Symbol.asyncIterator]()
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await pieces.next()
      if (done) controller.close()
      else controller.enqueue(value as Buffer)
    },
    cancel: () => {
      source.destroy()
    },
  })
}

/** The reply's headers are added to `headers`. */
export function responseFrom(
  { status, headers: added, body }: Reply,
  headers = new Headers(),
  tally?: Tally,
): Response {
  for (const [name, value] of Object.entries(added)) headers.set(name, value)
  const content = body instanceof Readable ? webStreamOf(body) : (body as Uint8Array<ArrayBuffer> | undefined)
  return new Response(tallied(content, tally), { status, headers })
}

/** The same response, which calls `listener` when somebody starts to read its body. */
export function whenRead(response: Response, listener: () => void): Response {
  const reader = response.body?.getReader()
  if (!reader) return response
  const watched: UnderlyingSource<Uint8Array> = {
    async pull(controller) {
      listener()
      const { done, value } = await reader.read()
      if (done) controller.close()
      else controller.enqueue(value)
    },
    cancel: (reason) => reader.cancel(reason),
  }
  const { status, statusText, headers } = response
  return new Response(new ReadableStream(watched, { highWaterMark: 0 }), { status, statusText, headers })
}

/** The same body, with `tally` counting it and published when it is over. Bytes that are all there count as sent. */
export function tallied<Body extends Uint8Array | ReadableStream<Uint8Array> | null | undefined>(
  body: Body,
  tally: Tally | undefined,
): Body {
  if (!tally) return body
  if (!body || ArrayBuffer.isView(body)) {
    tally.bytesOut = body?.length ?? 0
    tally.publish()
    return body
  }
  const reader = (body as ReadableStream<Uint8Array<ArrayBuffer>>).getReader()
  // This settles however the stream ends, even if the server has stopped reading.
  reader.closed.catch(() => tally.publish())
  const counting: UnderlyingSource<Uint8Array> = {
    async pull(controller) {
      const { done, value } = await reader.read()
      tally.bytesOut += value?.length ?? 0
      if (!done) return controller.enqueue(value)
      tally.publish()
      controller.close()
    },
    cancel(reason) {
      tally.publish()
      return reader.cancel(reason)
    },
  }
  return new ReadableStream(counting, { highWaterMark: 0 }) as Body
}
