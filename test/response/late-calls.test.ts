// What a handler does between its head and its body, and right after its end.
import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import net from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import express from 'express'
import { expect, it, vi } from 'vitest'
import compress from '../../adapters/express'
import { listen, rawExchange } from '../support/client'
import { large, noise, TEXT } from '../support/data'
import { node } from '../support/system'

const LONG = large(300_000)
const PLAIN = { 'content-type': 'text/plain' }

function serve(handler, before = (_req, _res, next) => next()) {
  return listen(http.createServer(express().set('env', 'test').use(before, compress(), handler)))
}

const BODIES = {
  'a whole body': (res) => res.end(LONG),
  'a stream': (res) => {
    res.write(LONG.subarray(0, 1000))
    res.end(LONG.subarray(1000))
  },
}
const CLOSINGS = {
  throws: () => {
    throw new Error('The audit log failed.')
  },
  'answers again': (res) => res.json({}),
  'ends the socket': (res) => res.socket.end(),
  'ends the socket with a callback': (res) => res.socket.end(() => {}),
  'destroys the response': (res) => res.destroy(),
  'destroys the request': (res) => res.req.destroy(),
}

it.each(Object.keys(BODIES).flatMap((body) => Object.keys(CLOSINGS).map((closing) => [body, closing])))(
  'delivers %s, and then closes, if the handler then %s',
  async (body, closing) => {
    let socket
    const { get } = await serve((req, res) => {
      socket = req.socket
      BODIES[body](res.set(PLAIN))
      CLOSINGS[closing](res)
    })
    const reply = await get('gzip', { connection: 'keep-alive' })
    expect([reply.coding, reply.bytes().equals(LONG)]).toEqual(['gzip', true])
    await vi.waitFor(() => expect(socket.destroyed).toBe(true))
  },
)

it('sends the head at an empty write', async () => {
  const { open } = await serve((_req, res) => res.writeHead(200, PLAIN).write(''))
  expect((await open('/', { 'accept-encoding': 'gzip' })).coding).toBe('gzip')
})

it('tells earlier middleware of a head whose body is slow to come', async () => {
  let isHeard = false
  function listenForHead(_req, res, next) {
    const { writeHead } = res
    res.writeHead = (...args) => {
      isHeard = true
      return writeHead.apply(res, args)
    }
    next()
  }
  const { get } = await serve(async (_req, res) => {
    res.writeHead(200, PLAIN)
    await sleep(200)
    res.end(isHeard ? TEXT : 'unheard')
  }, listenForHead)
  const reply = await get('gzip')
  expect([reply.coding, reply.text()]).toEqual(['gzip', TEXT])
})

it('keeps a status that is set after the end for the logger, and does not send it', async () => {
  let logged
  const { get } = await serve((_req, res) => {
    res.on('close', () => (logged = res.statusCode))
    res.set(PLAIN).end(LONG)
    res.statusCode = 500
  })
  expect((await get('gzip')).status).toBe(200)
  await vi.waitFor(() => expect(logged).toBe(500))
})

it('resets an HTTP/1.0 connection when the process exits in the middle of a stream', async () => {
  const script = `
    const server = require('node:http').createServer((req, res) => {
      res.writeHead(200, { 'content-type': 'text/plain', 'content-length': 9000 }).write('a'.repeat(5000))
      setTimeout(process.exit, 50)
    })
    require('wirepress/node').attach(server)
    server.listen(0, '127.0.0.1', () => console.log(server.address().port + '.'))`
  const [, port] = await node(['-e', script]).printed(/(\d+)\./)
  const asking = rawExchange(Number(port), 'GET / HTTP/1.0\r\nAccept-Encoding: gzip\r\n\r\n')
  await expect(asking).rejects.toMatchObject({ code: 'ECONNRESET' })
})

it.each(Object.keys(BODIES).flatMap((body) => ['close', 'end', 'destroy'].map((call) => [body, call])))(
  'delivers %s over HTTP/2 if the handler then calls %s()',
  async (body, call) => {
    const encode = compress()
    const handler = (req, res) =>
      encode(req, res, () => {
        res.setHeader('content-type', 'text/plain')
        BODIES[body](res)
        if (call === 'destroy') res.destroy()
        else res.stream[call]()
      })
    const { get } = await listen(http2.createServer(handler))
    expect((await get('gzip')).bytes().equals(LONG)).toBe(true)
  },
)

it('sends a pipelined stream that ends before its turn', async () => {
  const { port } = await serve(async (req, res) => {
    if (req.url === '/slow') await sleep(100)
    res.set(PLAIN).write(TEXT.slice(0, 3000))
    res.end()
  })
  const ask = (path, more = '') => `GET ${path} HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\n${more}\r\n`
  const { all } = await rawExchange(port, ask('/slow') + ask('/') + ask('/slow', 'Connection: close\r\n'))
  expect(all.toString('latin1').match(/HTTP\/1\.1 200/g)).toHaveLength(3)
})

it('counts what waits for the encoder in writableLength', async () => {
  const bytes = noise(60_000, 1)
  let written = 0
  let isDropped = false
  const { open } = await serve(async (_req, res) => {
    res.set(PLAIN)
    for (; res.writableLength < 1e6 && written < 40e6; written += bytes.length) {
      res.write(bytes)
      await sleep(1)
    }
    isDropped = true
  })
  await open('/', { 'accept-encoding': 'gzip' })
  await vi.waitFor(() => expect(isDropped).toBe(true), 30_000)
  expect(written).toBeLessThan(40e6)
})

it("gives earlier middleware's end() a long body whole, before the client has read it", async () => {
  const body = noise(4e6, 1).toString('hex')
  let ended
  function wrapEnd(_req, res, next) {
    const { end } = res
    res.end = (chunk) => end.call(res, (ended = chunk))
    next()
  }
  const { open } = await serve((_req, res) => res.set(PLAIN).end(body), wrapEnd)
  const reply = await open('/', { 'accept-encoding': 'gzip' })
  expect(ended?.length).toBe(Number(reply.headers['content-length']))
})

it('finishes a reply that has begun for a client that then closes its own side', async () => {
  const body = noise(4e6, 1).toString('hex')
  const { port } = await serve((_req, res) => res.set(PLAIN).end(body))
  const socket = net.connect({ port, host: '127.0.0.1', allowHalfOpen: true })
  socket.write('GET / HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\n\r\n')
  await once(socket, 'readable')
  await sleep(50, socket.end())
  const all = Buffer.concat(await socket.toArray())
  expect(zlib.gunzipSync(all.subarray(all.indexOf('\r\n\r\n') + 4)).toString() === body).toBe(true)
})
