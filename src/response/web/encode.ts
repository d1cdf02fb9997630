// One exchange, for servers that speak Request and Response.
import { isUtf8 } from 'node:buffer'
import { toBuffer } from '../../base/bytes.js'
import { onAbort } from '../../base/listeners.js'
import { listHasTag } from '../../http/entity-tags.js'
import { declaredLength, type RequestFacts } from '../../http/facts.js'
import { PIECE_BYTES } from '../../http/reply.js'
import type { Exchange } from '../exchange.js'
import { PieceWriter } from '../piece-writer.js'
import { WebBody } from './body.js'
import { fileLeftToBun } from './bun-files.js'
import { bodyAsGiven } from './given-body.js'
import { WebHead } from './head.js'
import { BodyReader, IS_BUN, inPieces } from './reader.js'

const CONDITIONS = ['if-none-match', 'if-match', 'range'] as const

/** The request as the handler should see it, with bare entity tags. */
export function withBareConditions(request: Request, { headers }: RequestFacts): Request {
  const changed = CONDITIONS.filter((name) => (headers[name] ?? null) !== request.headers.get(name))
  const setOn = (target: Headers): void =>
    changed.forEach((name) => (headers[name] === undefined ? target.delete(name) : target.set(name, headers[name])))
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

/** Bun gives a complete body its type only as it sends it, and a new Response would lose that. */
async function impliedType(reader: BodyReader): Promise<string | undefined> {
  const bytes = await reader.whole()
  return bytes && (isUtf8(bytes) ? 'text/plain;charset=utf-8' : 'application/octet-stream')
}

/** Servers such as srvx have a Response of their own, which learns its body's type only when the body is asked for. */
function settleHeaders(response: Response, given: string | Uint8Array | undefined): void {
  if (response.headers.has('content-type')) return
  if (given === undefined) void response.body
  else if (typeof given === 'string') response.headers.set('Content-Type', 'text/plain;charset=UTF-8')
}

/** A handler may change these to opt out. The conditions stay as they were bared. */
function readAgain({ terms }: Exchange, request: Request): void {
  for (const name of ['accept-encoding', 'available-dictionary'])
    terms.request.headers[name] = request.headers.get(name) ?? undefined
  terms.refresh()
}

/** `isReplaced` says that the caller sends the result in the place of `response`, and takes nothing more from that. */
export async function encodeResponse(
  exchange: Exchange,
  request: Request,
  response: Response,
  filter: ((request: Request, response: Response) => unknown) | undefined,
  isReplaced = false,
): Promise<Response> {
  if (response.status < 200) {
    exchange.tally?.publish('upgrade')
    return response
  }
  const file = IS_BUN ? await fileLeftToBun(request, response) : undefined
  if (file) {
    const facts = { status: 206, headers: Object.fromEntries(response.headers), length: undefined, filtered: undefined }
    const head = new WebHead(facts, response, request, undefined)
    exchange.consider(head)
    exchange.tally?.publish()
    return file === response ? head.unchanged() : file
  }
  const given = isReplaced ? bodyAsGiven(response) : undefined
  settleHeaders(response, given)
  let reader = IS_BUN && !response.headers.has('content-type') && response.body && new BodyReader(response.body)
  try {
    const type = reader && (await impliedType(reader))
    if (type) response.headers.set('Content-Type', type)
    const filtered = filter && Boolean(filter(request, response))
    readAgain(exchange, request)
    const headers = Object.fromEntries(response.headers)
    const status = isNotModified(exchange.terms.request, response.status, headers['etag']) ? 304 : response.status
    const head = new WebHead(
      { status, headers, length: declaredLength(headers), filtered },
      response,
      request,
      exchange.tally,
    )
    const mayEncode = exchange.consider(head)
    head.isReusable = given !== undefined
    if (status !== response.status) return notModified(head, head.isReusable ? null : reader || response.body)
    if (given !== undefined) return await sendGiven(exchange, head, given, mayEncode)
    if (exchange.tally && (!response.body || request.method === 'HEAD')) exchange.tally.publish()
    else if (exchange.tally) reader ||= new BodyReader(response.body!) // To count its bytes.
    if (!mayEncode && !exchange.capture && !reader) return head.unchanged()

    reader ||= new BodyReader(response.body)
    const { capture } = exchange
    reader.capture = capture
    const bytes = await reader.whole()
    if (!bytes) return await sendStream(mayEncode ? exchange : undefined, head, reader)
    capture?.add(bytes)
    capture?.complete()
    const outcome = mayEncode ? await exchange.whole(head, bytes, 'copied') : undefined
    return typeof outcome === 'object' ? sendEncoded(head, outcome.bytes) : head.withBody(bytes)
  } catch (error) {
    if (reader) reader.cancel(error)
    throw error
  }
}

/** The body is not read from the Response, which would copy it for each client. */
async function sendGiven(
  exchange: Exchange,
  head: WebHead,
  given: string | Uint8Array,
  mayEncode: boolean,
): Promise<Response> {
  const isCounted = exchange.tally !== undefined && exchange.terms.request.method !== 'HEAD'
  if (!isCounted) exchange.tally?.publish()
  if (!mayEncode && !exchange.capture && !isCounted) return head.unchanged()
  const bytes = toBuffer(given, undefined)
  exchange.capture?.add(bytes)
  exchange.capture?.complete()
  const source = typeof given === 'string' ? 'copied' : 'lent'
  const outcome = mayEncode ? await exchange.whole(head, bytes, source) : undefined
  if (outcome !== 'stream') return outcome ? sendEncoded(head, outcome.bytes) : head.withBody(bytes)
  const body = new WebBody(head.signal, head.overListeners)
  body.start(exchange.stream(head, body), new BodyReader(inPieces(bytes)))
  return head.withBody(body.content())
}

/** With no `exchange`, the body passes as it is. */
async function sendStream(exchange: Exchange | undefined, head: WebHead, reader: BodyReader): Promise<Response> {
  const { signal } = head
  const body = new WebBody(signal, head.overListeners)
  const gathering = exchange?.gather(head, body)
  body.start(gathering ?? exchange?.stream(head, body), reader)
  if (gathering) await body.headIsReady
  // A server may take a body that fails at its first read for an empty one.
  if (gathering && !signal?.aborted) body.throwIfFailed()
  return head.withBody(body.content())
}

/** A Response copies what it is given, and a server writes that at once. So a long body goes in pieces. */
function sendEncoded(head: WebHead, bytes: Buffer): Response {
  const release = (): void => head.overListeners.splice(0).forEach((listener) => listener())
  // Bun drops the length of a body that is a stream.
  if (bytes.length <= 2 * PIECE_BYTES || IS_BUN) {
    release()
    return head.withBody(bytes)
  }
  // A server may drop the response of a client that has gone, and never cancel its body.
  if (head.isWanted()) onAbort(head.signal, release)
  else release()
  const body = new WebBody(undefined, head.overListeners)
  const pieces = new PieceWriter(body)
  body.start(pieces)
  pieces.endShared(bytes)
  return head.withBody(body.content())
}

function notModified(head: WebHead, body: { cancel(reason: unknown): unknown } | null): Response {
  Promise.resolve(body?.cancel(undefined)).catch(() => {})
  for (const name of ['Content-Length', 'Content-Type', 'Content-Encoding', 'Transfer-Encoding'])
    head.removeHeader(name)
  return head.withBody(null)
}
