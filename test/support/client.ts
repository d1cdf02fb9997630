import http from 'node:http'
import http2 from 'node:http2'
import net from 'node:net'
import { onTestFinished } from 'vitest'
import { decode, decodeSoFar } from './decode'

export const BROWSER = 'gzip, deflate, br, zstd'

/** Starts `server` on a free loopback port, for the length of the test, and gives a client for it. */
export async function listen(server, extras = {}) {
  const sockets = new Set()
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  if (!server.listening) await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  onTestFinished(() => {
    extras.close?.() // Otherwise its upgrades would wait in the queue that later tests use.
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  return { server, ...clientFor(server.address().port, !(server instanceof http.Server)), ...extras }
}

export function clientFor(port, isHttp2 = false) {
  const origin = `http://127.0.0.1:${port}`

  /** Resolves at the headers. The body is paused until `read()` or `all()`. */
  function open(path, headers = {}, { method = 'GET', body } = {}) {
    return new Promise((resolve, reject) => {
      const ready = (stream, status, received, abort) => resolve(reader(stream, status, received, abort))
      if (!isHttp2) {
        const req = http.request({ host: '127.0.0.1', port, path, method, headers, agent: false })
        req.on('response', (res) => ready(res, res.statusCode, res.headers, () => req.destroy()))
        return req.on('error', reject).end(body)
      }
      const session = http2.connect(origin).on('error', reject)
      const req = session.request({ ':path': path, ':method': method, ...headers }, { endStream: body === undefined })
      req.on('response', (received) => ready(req, received[':status'], received, () => session.destroy()))
      req.on('trailers', (trailers) => (req.trailers = trailers))
      req.on('error', reject).on('close', () => session.close())
      if (body !== undefined) req.end(body)
    })
  }

  const send = async (path, headers?, options?) => (await open(path, headers, options)).all()
  const get = (coding?, headers = {}, path = '/') =>
    send(path, coding === undefined ? headers : { 'accept-encoding': coding, ...headers })
  return { port, origin, open, send, get }
}

function reader(stream, status, headers, abort) {
  const chunks = []
  const coding = headers['content-encoding']
  const over = new Promise((resolve, reject) => stream.on('end', resolve).on('error', reject))
  over.catch(() => {})
  let reading = false
  const read = () => {
    if (!reading) stream.on('data', (chunk) => chunks.push(chunk))
    reading = true
  }
  return {
    status,
    headers,
    coding,
    abort,
    soFar() {
      read()
      return decodeSoFar(coding, Buffer.concat(chunks)).toString()
    },
    async all() {
      read()
      await over
      if (stream.rstCode) throw new Error(`HTTP/2 stream reset with code ${stream.rstCode}`)
      const raw = Buffer.concat(chunks)
      const bytes = (dictionary?) => decode(coding, raw, dictionary)
      const text = (dictionary?) => bytes(dictionary).toString()
      return {
        status,
        statusMessage: stream.statusMessage,
        headers,
        coding,
        raw,
        trailers: stream.trailers,
        bytes,
        text,
      }
    },
  }
}

/** Writes `request` to a socket as it is, and gives all that comes back until the server closes. */
export function rawExchange(port, request) {
  return new Promise((resolve, reject) => {
    const chunks = []
    const socket = net.connect(port, '127.0.0.1', () => socket.write(request))
    socket.on('data', (chunk) => chunks.push(chunk)).on('error', reject)
    socket.on('close', () => {
      const all = Buffer.concat(chunks)
      const split = all.indexOf('\r\n\r\n')
      resolve({ all, head: all.subarray(0, split).toString('latin1'), body: all.subarray(split + 4) })
    })
  })
}
