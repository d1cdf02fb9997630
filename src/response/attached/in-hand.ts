// The requests that this process is answering. A call that it makes meanwhile may be a handler's, to its own server.
import { subscribe } from 'node:diagnostics_channel'
import type { Socket } from 'node:net'
import { hostname } from 'node:os'
import { makeRoomForListener } from '../../base/listeners.js'
import { text } from '../../http/facts.js'
import { type AnyResponse, type NodeRequest, onClose } from '../../http/node-messages.js'
import { isLoopback, markOwnFetches, OWN_CALL_HEADER } from './own-calls.js'

/** How many requests are in hand, by each name under which they have reached their server. */
const countByHost = new Map<string, number>()
/** How many of them have come from another process. */
let fromOutside = 0
/** The ports of the client's end of each connection that this process has to this machine. */
const ownPorts = new Set<number | undefined>()
/** The servers that another process has called. They are in real use, whether or not a request is in hand. */
const inUse = new WeakSet<object>()
let isWatching = false

function count(hosts: readonly string[], change: 1 | -1): void {
  for (const host of hosts) {
    const total = (countByHost.get(host) ?? 0) + change
    if (total > 0) countByHost.set(host, total)
    else countByHost.delete(host)
  }
}

export function mayBeOwnCall(host: string): boolean {
  if (countByHost.size === 0) return false
  const name = host.replace(/:\d+$/, '')
  return isLoopback(host) || countByHost.has(host) || countByHost.has(name) || name === hostname().toLowerCase()
}

/**
 * Call this for each request. True if it is a handler's own call. One that `node:http` made may lack the header, and is
 * known by its connection. A test that is its own server's only client is no such handler.
 */
export function noteRequest({ headers, socket }: NodeRequest, res: AnyResponse): boolean {
  const isFromHere = ownPorts.size > 0 && ownPorts.has(socket.remotePort) && isLocal(socket)
  const { server = socket } = socket as { server?: object }
  if (!isFromHere) inUse.add(server)
  const isOwn = headers[OWN_CALL_HEADER] !== undefined || (isFromHere && (fromOutside > 0 || inUse.has(server)))
  const hosts = [text(headers['x-forwarded-host'] ?? headers.host ?? headers[':authority']), socket.localAddress ?? '']
  let isOver = false
  count(hosts, 1)
  fromOutside += Number(!isFromHere)
  onClose(res, () => {
    if (isOver) return
    isOver = true
    count(hosts, -1)
    fromOutside -= Number(!isFromHere)
  })
  return isOwn
}

const isLocal = ({ localAddress, remoteAddress }: Socket): boolean => localAddress === remoteAddress

function onClientSocket(socket: Socket): void {
  makeRoomForListener(socket)
  socket.once('connect', () => {
    const { localPort } = socket
    if (localPort === undefined || !isLocal(socket)) return
    ownPorts.add(localPort)
    socket.once('close', () => ownPorts.delete(localPort))
  })
}

export function watchOwnCalls(): void {
  if (isWatching) return
  isWatching = true
  markOwnFetches(mayBeOwnCall)
  subscribe('net.client.socket', (message) => onClientSocket((message as { socket: Socket }).socket))
}
