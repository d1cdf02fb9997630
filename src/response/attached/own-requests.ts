// A handler may call its own server and pass the reply on. Its client decodes the body and keeps the encoded one's
// headers, or cannot decode it at all. A program that never compressed has no code for that, so such a reply stays plain.
import { subscribe } from 'node:diagnostics_channel'
import type { Server, Socket } from 'node:net'
import { hostname } from 'node:os'
import { makeRoomForListener } from '../../base/listeners.js'
import { type AnyResponse, type NodeRequest, onClose } from '../../http/node-messages.js'

/** What undici, which is Node's fetch(), tells of a request. Its headers are names and values in turn. */
interface FetchRequest {
  readonly origin: unknown
  readonly headers: unknown
}

const LOOPBACK = /^(?:(?:.+\.)?localhost|127\.[\d.]+|0\.0\.0\.0|::1?)$/

const listening = new Set<Server>()
/** The requests whose handlers may still be waiting for something to send. */
const inHand = new Map<AnyResponse, NodeRequest>()
/** The client's end of each connection that this process has to one of its own servers, by its port. */
const ownSockets = new Map<number | undefined, Socket>()
let isWatching = false

function isOwnPort(port: number | undefined): boolean {
  return [...listening].some((server) => (server.address() as { port?: number } | null)?.port === port)
}

function someInHand(test: (req: NodeRequest) => boolean): boolean {
  for (const [res, req] of inHand) {
    if (res.headersSent) inHand.delete(res)
    else if (test(req)) return true
  }
  return false
}

/** By a port of this process, which the other workers of a cluster share, or by the name under which it was asked. */
function isOwnServer(url: URL, { headers, socket }: NodeRequest): boolean {
  if ([headers.host, headers[':authority'], headers['x-forwarded-host']].includes(url.host)) return true
  const host = url.hostname.replace(/^\[|\]$/g, '')
  const isHere = LOOPBACK.test(host) || host === socket?.localAddress || host === hostname().toLowerCase()
  return isHere && isOwnPort(Number(url.port) || (url.protocol === 'https:' ? 443 : 80))
}

function onFetch({ origin, headers }: FetchRequest): void {
  if (inHand.size === 0 || !Array.isArray(headers) || !URL.canParse(String(origin))) return
  const at = headers.findIndex((name, index) => index % 2 === 0 && /^accept-encoding$/i.test(String(name)))
  const url = new URL(String(origin))
  if (at !== -1 && someInHand((req) => isOwnServer(url, req))) headers[at + 1] = 'identity'
}

function onClientSocket(socket: Socket): void {
  makeRoomForListener(socket)
  socket.once('connect', () => {
    const { localPort, remotePort, localAddress, remoteAddress } = socket
    if (localPort === undefined || localAddress !== remoteAddress || !isOwnPort(remotePort)) return
    ownSockets.set(localPort, socket)
    socket.once('close', () => ownSockets.delete(localPort))
  })
}

function isFromThisProcess({ socket }: NodeRequest): boolean {
  const own = ownSockets.size > 0 ? ownSockets.get(socket?.remotePort) : undefined
  return own !== undefined && socket.remoteAddress?.endsWith(own.localAddress!) === true
}

/** Call this when an attached server starts or stops listening, or is given back. */
export function countAsOwnServer(server: Server, isOwn: boolean): void {
  if (isOwn) listening.add(server)
  else listening.delete(server)
}

/**
 * Call this for each request. True if it is one that a handler has made with `node:http`. That client does not tell
 * where a request goes, so it is known only here. A test that is its own server's only client is not such a handler.
 */
export function noteRequest(req: NodeRequest, res: AnyResponse): boolean {
  const isOwn = isFromThisProcess(req) && someInHand((other) => !isFromThisProcess(other))
  inHand.set(res, req)
  onClose(res, () => inHand.delete(res))
  return isOwn
}

export function watchOwnRequests(): void {
  if (isWatching) return
  isWatching = true
  subscribe('undici:request:create', (message) => onFetch((message as { request: FetchRequest }).request))
  subscribe('net.client.socket', (message) => onClientSocket((message as { socket: Socket }).socket))
}
