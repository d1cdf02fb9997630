// Requests over HTTP/1.1, TLS and HTTP/2, on kept connections.
import http from 'node:http'
import http2 from 'node:http2'
import { connectTls } from '../lib/tls.mjs'

/** @typedef {{ port: number, over: 'http' | 'tls' | 'http2', hasStatic: boolean }} Site */
/** @typedef {{ status: number, coding: string, body: import('node:stream').Readable }} Reply */
/** @typedef {{ response: Promise<Reply>, cancel: () => void, drop: () => void }} Request */

const plainAgent = new http.Agent({ keepAlive: true })
const tlsAgent = Object.assign(new http.Agent({ keepAlive: true }), {
  createConnection: (/** @type {{ port: number }} */ { port }) => connectTls(port),
})
/** @type {Map<number, http2.ClientHttp2Session>} */
const sessions = new Map()
/** @type {http2.ClientHttp2Session[]} */
const retired = []

/** @param {number} port */
const connect = (port) => http2.connect(`http://127.0.0.1:${port}`, { maxSessionMemory: 1000 }).on('error', () => {})

/** @param {Site} site @param {string} path @param {Record<string, string>} headers @returns {Request} */
function overHttp1({ port, over }, path, headers) {
  const request = http.get({ host: '127.0.0.1', port, path, headers, agent: over === 'tls' ? tlsAgent : plainAgent })
  /** @type {Promise<Reply>} */
  const response = new Promise((resolve, reject) => {
    request.on('error', reject).on('response', (body) => {
      resolve({ status: body.statusCode ?? 0, coding: body.headers['content-encoding'] ?? 'identity', body })
    })
  })
  return { response, cancel: () => request.destroy(), drop: () => request.destroy() }
}

/**
 * A request that is to be dropped gets a connection of its own, since the others share theirs.
 * @param {Site} site @param {string} path @param {Record<string, string>} headers @param {boolean} isAlone @returns {Request}
 */
function overHttp2({ port }, path, headers, isAlone) {
  // A server closes a connection on which many requests are cancelled, so each is left after a while.
  const kept = sessions.get(port)
  const isWornOut = kept && (kept.state.nextStreamID ?? 0) > 1000
  if (isWornOut) retired.push(kept)
  if (!kept || isWornOut) sessions.set(port, connect(port))
  const session = isAlone ? connect(port) : /** @type {http2.ClientHttp2Session} */ (sessions.get(port))
  const body = session.request({ ':path': path, ...headers })
  /** @type {Promise<Reply>} */
  const response = new Promise((resolve, reject) => {
    body.on('error', reject).on('response', (received) => {
      resolve({ status: received[':status'] ?? 0, coding: received['content-encoding'] ?? 'identity', body })
    })
  })
  if (retired.length > 20) retired.shift()?.close()
  return { response, cancel: () => body.resume().close(http2.constants.NGHTTP2_CANCEL), drop: () => session.destroy() }
}

/** @param {Site} site @param {string} path @param {Record<string, string>} headers */
export const request = (site, path, headers, willDrop = false) =>
  site.over === 'http2' ? overHttp2(site, path, headers, willDrop) : overHttp1(site, path, headers)

export function closeAll() {
  for (const connections of [plainAgent, tlsAgent, ...sessions.values(), ...retired]) connections.destroy()
}
