import { once } from 'node:events'
import http from 'node:http'
import cors from 'cors'
import express from 'express'
import session from 'express-session'
import helmet from 'helmet'
import { createProxyMiddleware } from 'http-proxy-middleware'
import morgan from 'morgan'
import { createElement as h, lazy, Suspense } from 'react'
import { renderToPipeableStream } from 'react-dom/server'
import { describe, expect, it, vi } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import compress from '../../adapters/express'
import { adapters, replying } from '../support/adapters'
import { listen } from '../support/client'
import { BUNDLE_V2, large, TEXT } from '../support/data'
import { folderWith } from '../support/system'

const SENDERS = {
  small: (res) => res.send(TEXT),
  large: (res) => res.type('text').send(large(700_000)),
  streamed: (res) => (res.type('text').write(TEXT), res.end(TEXT)),
}
const EXPECTED = { small: Buffer.from(TEXT), large: large(700_000), streamed: Buffer.from(TEXT + TEXT) }

describe.each(['before', 'after'])('mounted %s', (order) => {
  const start = (other, handler) =>
    listen(http.createServer(express().use(order === 'before' ? [compress(), other] : [other, compress()], handler)))

  describe.each(Object.keys(SENDERS))('with a %s body', (kind) => {
    const send = (_req, res) => SENDERS[kind](res)
    async function fetchRight({ get }, headers?) {
      const res = await get('br', headers)
      expect([res.coding, res.bytes().equals(EXPECTED[kind])]).toEqual(['br', true])
      return res
    }

    it('express-session sets its cookie, and saves before the response ends', async () => {
      const store = new session.MemoryStore()
      const { set } = store
      store.set = (...args) => setTimeout(() => set.apply(store, args), 30)
      const server = await start(
        session({ secret: 'a', store, resave: false, saveUninitialized: false }),
        (req, res) => {
          send(req, res.set('x-visits', (req.session.visits = (req.session.visits ?? 0) + 1)))
        },
      )
      const cookie = (await fetchRight(server)).headers['set-cookie'][0].split(';')[0]
      expect((await fetchRight(server, { cookie })).headers['x-visits']).toBe('2')
    })

    it('morgan logs once, with the coding and a time', async () => {
      const lines = []
      await fetchRight(
        await start(
          morgan(':status :res[content-encoding] :response-time', { stream: { write: (line) => lines.push(line) } }),
          send,
        ),
      )
      await vi.waitFor(() => expect(lines).toEqual([expect.stringMatching(/^200 br \d/)]))
    })

    it('helmet and cors keep their headers', async () => {
      const { headers } = await fetchRight(await start([helmet(), cors({ origin: true })], send), {
        origin: 'https://a.example',
      })
      expect(headers).toMatchObject({
        'x-content-type-options': 'nosniff',
        'access-control-allow-origin': 'https://a.example',
        vary: 'Origin, Accept-Encoding',
      })
    })
  })
})

const behind = (handler, options?) => listen(http.createServer(express().use(compress(options), handler)))

it('express.static is encoded, revalidates and serves ranges', async () => {
  const { get } = await behind(express.static(folderWith({ 'a.js': BUNDLE_V2 })))
  const res = await get('zstd', {}, '/a.js')
  expect([res.coding, res.bytes().equals(BUNDLE_V2), res.headers['accept-ranges']]).toEqual(['zstd', true, undefined])
  expect((await get('zstd', { 'if-none-match': res.headers.etag }, '/a.js')).status).toBe(304)
  expect((await get('zstd', { range: 'bytes=5-2004' }, '/a.js')).text()).toBe(BUNDLE_V2.subarray(5, 2005).toString())
  expect((await get('zstd', { range: 'bytes=5-2004', 'if-range': res.headers.etag }, '/a.js')).status).toBe(200)
})

it('http-proxy-middleware passes on what the upstream encoded, and the rest is encoded here', async () => {
  const upstream = await adapters[0].serve({ encodings: ['gzip'] }, ({ headers }) =>
    headers['if-none-match'] === '"a"' ? { status: 304, headers: { etag: '"a"' } } : replying(TEXT, { etag: '"a"' })(),
  )
  const { get } = await behind(createProxyMiddleware({ target: upstream.origin }))
  for (const [accepted, coding] of [
    ['br, gzip', 'gzip'],
    ['br', 'br'],
  ]) {
    const res = await get(accepted)
    expect([res.coding, res.text(), res.headers.etag, res.headers.vary]).toEqual([
      coding,
      TEXT,
      `"a--${coding}"`,
      'Accept-Encoding',
    ])
    const again = await get(accepted, { 'if-none-match': res.headers.etag })
    expect([again.status, again.headers.etag]).toEqual([304, res.headers.etag])
  }
})

it.each(['zstd', 'br', 'gzip'])("React's shell arrives in %s before the slow part", async (coding) => {
  let finish
  const Slow = lazy(() => new Promise((resolve) => (finish = () => resolve({ default: () => 'the slow part' }))))
  const { open } = await behind((_req, res) => {
    const page = h('main', null, 'the shell', h(Suspense, { fallback: 'waiting' }, h(Slow)))
    const { pipe } = renderToPipeableStream(page, { onShellReady: () => pipe(res.type('html')) })
  })
  const res = await open('/', { 'accept-encoding': coding })
  await vi.waitFor(() => expect(res.soFar()).toMatch(/the shell.*waiting/))
  finish()
  expect([res.coding, (await res.all()).text()]).toEqual([coding, expect.stringContaining('the slow part')])
})

it.each(adapters.filter(({ isHttp2 }) => !isHttp2))('a WebSocket works beside $name', async ({ serve }) => {
  const { server, port, get } = await serve({}, replying(TEXT))
  new WebSocketServer({ server }).on('connection', (socket) => socket.on('message', (message) => socket.send(message)))
  const socket = new WebSocket(`ws://127.0.0.1:${port}/`, { headers: { 'accept-encoding': 'gzip' } })
  await once(socket, 'open')
  socket.send(TEXT)
  expect([String((await once(socket, 'message'))[0]), (await get('gzip')).coding]).toEqual([TEXT, 'gzip'])
  socket.terminate()
})
