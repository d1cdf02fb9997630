// The three ways to reach a server, each with a client that can read slowly and can leave at any moment.
import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import net from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import { onTestFinished } from 'vitest'
import { folderWith } from '../support/system'

/** A shared key stands in for a certificate. */
const psk = Buffer.alloc(32, 1)
const TLS = { ciphers: 'PSK-AES128-GCM-SHA256', maxVersion: 'TLSv1.2' }
const onLoopback = () => ({ host: '127.0.0.1', port: 0 })

function overHttp1(socket, path, headers) {
  // A client that closed as soon as it had the last byte would race the handler's end().
  const agent = Object.assign(new http.Agent({ keepAlive: true }), { createConnection: () => socket })
  const request = http.get({ agent, host: '127.0.0.1', path, headers })
  const head = new Promise((resolve) => {
    request.on('response', (body) => resolve({ status: body.statusCode, headers: body.headers, body }))
    request.on('error', () => {}).on('close', resolve)
  })
  const drop = () => (socket.encrypted || socket.destroyed ? socket.destroy() : socket.resetAndDestroy())
  return { head, cancel: () => socket.destroy(), drop, close: () => socket.destroy() }
}

function overHttp2(address, path, headers) {
  const socket = net.connect(address)
  const session = http2.connect('http://127.0.0.1', { createConnection: () => socket }).on('error', () => {})
  const body = session.request({ ':path': path, ...headers }).on('error', () => {})
  const head = new Promise((resolve) => {
    body.on('response', (received) => resolve({ status: received[':status'], headers: received, body }))
    body.on('close', resolve)
  })
  const cancel = () => body.close(http2.constants.NGHTTP2_CANCEL)
  return { head, cancel, drop: () => socket.destroy(), close: () => session.destroy() }
}

export const TRANSPORTS = {
  'HTTP/1.1': {
    createServer: (listener) => http.createServer(listener),
    place: onLoopback,
    ask: (address, path, headers) => overHttp1(net.connect(address), path, headers),
  },
  TLS: {
    createServer: (listener) => https.createServer({ ...TLS, pskCallback: () => psk }, listener),
    // The system holds megabytes for a TCP client that reads nothing. Here a slow one is felt after 200 KB.
    place: () => (process.platform === 'win32' ? onLoopback() : { path: join(folderWith(), 'socket') }),
    ask(address, path, headers) {
      const identity = { pskCallback: () => ({ psk, identity: 'client' }), checkServerIdentity() {} }
      return overHttp1(tls.connect({ ...TLS, ...address, ...identity }), path, headers)
    },
  },
  'HTTP/2': { createServer: (listener) => http2.createServer(listener), place: onLoopback, ask: overHttp2 },
}

/** Starts `server` for the length of the test. Gives the function that sends it a request. */
export async function start(server, transport) {
  const place = transport.place()
  const sockets = new Set()
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  await once(server.listen(place), 'listening')
  onTestFinished(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  const address = place.path ? place : { ...place, port: server.address().port }
  return (path, coding) => transport.ask(address, path, { 'accept-encoding': coding })
}

/** Reads a reply to its end or its break. A slow reader waits before it starts, and again after each 300 KB. */
export async function read({ body }, isSlow = false, onData = () => {}) {
  const chunks = []
  let unpaused = 0
  let isEnded = false
  const over = new Promise((resolve) => (body.destroyed ? resolve() : body.on('error', () => {}).on('close', resolve)))
  if (isSlow) await sleep(30)
  body.on('end', () => (isEnded = true))
  body.on('data', (chunk) => {
    chunks.push(chunk)
    onData()
    unpaused += chunk.length
    if (!isSlow || unpaused < 300_000) return
    unpaused = 0
    body.pause()
    setTimeout(() => body.resume(), 3)
  })
  await over
  return { raw: Buffer.concat(chunks), isComplete: isEnded && !body.rstCode }
}
