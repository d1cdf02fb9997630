// The differences between Node's HTTP/1 messages and those of its HTTP/2 compatibility API.
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Http2ServerRequest, Http2ServerResponse, ServerHttp2Stream } from 'node:http2'
import { Socket } from 'node:net'
import { type Readable, Stream } from 'node:stream'
import { environmentVariable } from '../base/environment.js'
import { makeRoomForListener, watchEvent } from '../base/listeners.js'
import type { RequestFacts } from './facts.js'
import type { Reply } from './reply.js'

export type NodeRequest = (IncomingMessage | Http2ServerRequest) & { originalUrl?: string }
export type NodeResponse = ServerResponse | Http2ServerResponse

/** Both kinds are driven through the HTTP/1 type. Only one of them has each of these fields. */
export type AnyResponse = ServerResponse & {
  stream?: Pick<ServerHttp2Stream, 'destroyed' | 'closed' | 'writableFinished'> & { destroy(error?: Error): unknown }
  createPushResponse?: unknown
  _header?: string | null
  _headerSent?: boolean
  _trailer?: string
  _send?: Method
}

export type Method = (this: AnyResponse, ...args: unknown[]) => unknown

/** False for the stand-ins of `fastify.inject` and of AWS Lambda bridges. */
export function isOnSocket(req: NodeRequest | undefined): boolean {
  return req?.socket instanceof Socket
}

/** A bridge gives its response a plain object for a socket, or on Lambda calls `fastify.inject`. */
export function isBridged(req: NodeRequest, res: NodeResponse): boolean {
  if (isOnSocket(req) || !res.socket) return false
  return !(res.socket instanceof Stream) || environmentVariable('AWS_LAMBDA_FUNCTION_NAME') !== undefined
}

export function requestFacts(req: NodeRequest, res: NodeResponse): RequestFacts {
  const url = req.originalUrl ?? req.url ?? '/'
  return {
    method: req.method ?? 'GET',
    url,
    headers: req.headers,
    source: req,
    message: req,
    isBridged: isBridged(req, res),
  }
}

export function isHttp2(res: AnyResponse): boolean {
  return res.createPushResponse !== undefined
}

export function isOnConnection(res: AnyResponse): boolean {
  return isHttp2(res) || isOnSocket(res.req)
}

export function isOverTls({ socket }: AnyResponse): boolean {
  return (socket as { encrypted?: boolean } | null | undefined)?.encrypted === true
}

export function isGone(res: AnyResponse): boolean {
  if (isHttp2(res)) return res.stream!.destroyed || res.stream!.closed
  return res.destroyed || (res.socket ?? res.req?.socket)?.destroyed === true
}

const queuedOn = new WeakMap<Socket, Set<() => void>>()

/** Calls `listener` when the response or its connection is over, possibly twice. */
export function onClose(res: AnyResponse, listener: () => void): void {
  watchEvent(res, 'close', listener)
  const socket = res.socket || isHttp2(res) ? undefined : res.req?.socket
  if (typeof socket?.once !== 'function') return
  // A pipelined response that still waits for its turn gets no 'close' of its own when the connection dies.
  const listeners = queuedOn.get(socket) ?? new Set()
  if (!queuedOn.has(socket)) watchEvent(socket, 'close', () => listeners.forEach((queued) => queued()))
  queuedOn.set(socket, listeners.add(listener))
  watchEvent(res, 'close', () => listeners.delete(listener))
}

/** `pipeline()` would add four listeners for 'close' alone. */
function pipeInto(res: AnyResponse, body: Readable): void {
  onClose(res, () => body.destroy())
  body.on('error', (error) => res.destroy(error))
  makeRoomForListener(res)
  body.pipe(res)
}

export function sendReply(res: NodeResponse, { status, headers, body }: Reply): void {
  const target = res as AnyResponse
  target.statusCode = status
  for (const name in headers) target.setHeader(name, headers[name]!)
  if (body === undefined || Buffer.isBuffer(body)) target.end(body)
  else if (isGone(target)) body.destroy()
  else pipeInto(target, body)
}

/** Calls `listener` at Node's last step before a head is fixed, which comes after every wrapper of writeHead(). */
export function atLastStep(res: AnyResponse, listener: () => void): void {
  const holder = (isHttp2(res) ? res.stream : res) as unknown as Record<string, Method | undefined>
  const name = isHttp2(res) ? 'respond' : '_storeHeader'
  const step = holder[name]
  if (!step) return listener()
  function lastStep(this: AnyResponse, ...args: unknown[]): unknown {
    holder[name] = step
    listener()
    return step!.apply(this, args)
  }
  holder[name] = lastStep
}
