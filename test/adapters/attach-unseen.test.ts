// Under `attach`, tracers and handlers meet the requests and calls that they would meet without it.
import { pbkdf2 } from 'node:crypto'
import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import net from 'node:net'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { gzipSync } from 'node:zlib'
import express from 'express'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { attach } from '../../adapters/node'
import { precompress } from '../../src'
import { BROWSER, listen, rawExchange } from '../support/client'
import { BUNDLE_V1, TEXT } from '../support/data'
import { offering } from '../support/releases'
import { folderWith, watchWarnings } from '../support/system'

const sendText = (_req, res) => res.writeHead(200, { 'content-type': 'text/html' }).end(TEXT)
const attached = (server, options?) => listen(server, attach(server, options))
const mounted = () => ({ static: { '/': folderWith({ 'a.txt': 'file', 'docs/b.txt': 'file' }) } })

function patch(prototype, name, before) {
  const own = Object.getOwnPropertyDescriptor(prototype, name)
  const method = prototype[name]
  prototype[name] = function (...args) {
    return method.apply(this, before.call(this, args) ?? args)
  }
  onTestFinished(() => (own ? Object.defineProperty(prototype, name, own) : delete prototype[name]))
}

describe('a patch of a prototype', () => {
  it.each(['before', 'after'])('on emit, %s attach, sees files too, and listeners do not', async (when) => {
    const seen = []
    const trace = () =>
      patch(http.Server.prototype, 'emit', ([event, req]) => void (event === 'request' && seen.push(req.url)))
    if (when === 'before') trace()
    const { get, detach } = await attached(http.createServer(sendText), mounted())
    if (when === 'after') trace()
    expect([(await get('', {}, '/a.txt')).text(), (await get('', {}, '/page')).text()]).toEqual(['file', TEXT])
    detach()
    await get('', {}, '/later')
    expect(seen).toEqual(['/a.txt', '/page', '/later'])
  })

  it("on Express's writeHead() is called, and the reply is compressed", async () => {
    const app = express().use((_req, res) => res.send(TEXT))
    patch(app.response, 'writeHead', function () {
      this.setHeader('x-traced', 'yes')
    })
    const reply = await (await attached(http.createServer(app))).get(BROWSER)
    expect([reply.headers['x-traced'], reply.coding, reply.text()]).toEqual(['yes', 'zstd', TEXT])
  })

  it("on Express's write() and end() gets each call as the handler made it", async () => {
    const app = express().use((_req, res) => {
      res.type('text').write(TEXT)
      res.write(TEXT)
      res.end(TEXT)
    })
    for (const name of ['write', 'end']) patch(app.response, name, ([chunk]) => [chunk.toUpperCase()])
    expect((await (await attached(http.createServer(app))).get(BROWSER)).text()).toBe(TEXT.toUpperCase().repeat(3))
  })

  it("on Node's end(), made while a response is open, is called, and the reply is compressed", async () => {
    const ended = vi.fn(() => undefined)
    const { get } = await attached(
      http.createServer((req, res) => {
        patch(http.ServerResponse.prototype, 'end', ended)
        sendText(req, res)
      }),
    )
    expect([(await get(BROWSER)).coding, ended.mock.calls.length]).toEqual(['zstd', 1])
  })
})

it('a request that the program emits itself, with a stand-in for a response, passes as it is', () => {
  const server = http.createServer((_req, res) => res.end('text'))
  attach(server)
  const end = vi.fn()
  server.emit('request', { url: '/', headers: {} }, { end })
  expect(end).toHaveBeenCalledWith('text')
})

describe('with a folder at the root', () => {
  it.each(['/50%', '/caf%E9', '/a%00', '/a%2Fb', '/../a', '/.env', '/docs', '/docs/', `/${'a'.repeat(5000)}`, '*'])(
    'the application gets the URL %#, which is no file',
    async (path) => {
      const { get } = await attached(
        http.createServer((req, res) => res.end(req.url)),
        mounted(),
      )
      expect((await get('', {}, path)).text()).toBe(path)
    },
  )

  it('a request that is no file does not wait for the thread pool', async () => {
    const order = []
    const { get } = await attached(http.createServer(sendText), mounted())
    await get('', { accept: 'text/html' })
    const work = Array.from({ length: 4 }, () => promisify(pbkdf2)('a', 'b', 1e6, 32, 'sha256'))
    await Promise.all([
      Promise.race(work).then(() => order.push('pool')),
      get('', { accept: 'text/html' }, '/page').then(() => order.push('page')),
      ...work,
    ])
    expect(order).toEqual(['page', 'pool'])
  })

  it('the application answers where a file cannot be sent, and a missing folder gets a warning', async () => {
    const warnings = watchWarnings()
    const root = folderWith({ 'a.txt': 'file' })
    function setHeaders(res) {
      res.setHeader('x-file', '1')
      throw new Error('No.')
    }
    const folders = { '/': { root, setHeaders }, '/gone': join(root, 'gone') }
    const reply = await (await attached(http.createServer(sendText), { static: folders })).get('', {}, '/a.txt')
    expect([reply.text(), reply.headers['x-file']]).toEqual([TEXT, undefined])
    expect(warnings.map(({ message }) => message)).toContainEqual(expect.stringMatching(/gone" is missing/))
  })
})

describe.each([
  ['a folder', () => mounted()],
  ['a file that turns out not to be served', () => ({ static: { '/': folderWith({ 'first.gz': gzipSync(TEXT) }) } })],
  [
    'the links of a build',
    async () => {
      const root = folderWith({ 'app.js': BUNDLE_V1.subarray(0, 9000) })
      await precompress(root, { unhashed: true })
      return { static: { '/assets': root } }
    },
  ],
  [
    'a silent store',
    () => ({
      dictionaries: [{ match: '/*' }],
      dictionaryStore: { get: () => new Promise(() => {}), set() {}, delete() {} },
    }),
  ],
])('where a request may wait for %s', (_name, optionsOf) => {
  const HEADERS = { host: 'localhost', accept: 'text/html', ...offering(Buffer.from(TEXT)) }
  const lines = Object.entries(HEADERS).map(([name, value]) => `${name}: ${value}\r\n`)
  const GET = `GET /first HTTP/1.1\r\n${lines.join('')}\r\n`
  /** What was read of a build is trusted for a moment. */
  const untilStale = () => new Promise((resolve) => setTimeout(resolve, 450))

  it('pipelined requests keep their order', async () => {
    const order = []
    const server = http.createServer((req, res) => res.end(String(order.push(req.url))))
    const { port } = await attached(server, await optionsOf())
    await untilStale()
    await rawExchange(port, `${GET}POST /second HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`)
    expect(order).toEqual(['/first', '/second'])
  })

  it.each(['end', 'resetAndDestroy', 'cancel'])('its handler hears of a client that leaves by %s', async (how) => {
    const heard = []
    function listener(req, res) {
      req.on('close', () => heard.push('request'))
      res.on('close', () => heard.push('response'))
    }
    const server = how === 'cancel' ? http2.createServer(listener) : http.createServer(listener)
    const { port, origin } = await attached(server, await optionsOf())
    await untilStale()
    if (how === 'cancel') {
      const session = http2.connect(origin).on('error', () => {})
      await once(session, 'connect')
      const stream = session.request({ ':path': '/first', ...HEADERS }).on('error', () => {})
      server.once('stream', () => stream.close(http2.constants.NGHTTP2_CANCEL))
    } else {
      const socket = net.connect(port, '127.0.0.1').on('error', () => {})
      const [accepted] = await once(server, 'connection')
      socket.write(GET)
      await vi.waitUntil(() => accepted.bytesRead > 0, { interval: 1 })
      socket[how]()
    }
    await vi.waitFor(() => expect(heard.toSorted()).toEqual(['request', 'response']))
  })
})

it.each([
  ['text', (res) => res.end(TEXT)],
  ['short text', (res) => res.end('text')],
  ['text after writeHead()', (res) => res.writeHead(200).end(TEXT)],
  ['text of a declared length', (res) => res.writeHead(200, { 'content-length': Buffer.byteLength(TEXT) }).end(TEXT)],
  ['Latin-1 text', (res) => res.end(TEXT, 'latin1')],
  ['bytes', (res) => res.end(Buffer.from(TEXT))],
])('a header that is not ASCII has the bytes that Node gives it before %s', async (_name, finish) => {
  const handler = (_req, res) => finish(res.setHeader('content-type', 'text/html').setHeader('location', '/café'))
  const sites = [await listen(http.createServer(handler)), await attached(http.createServer(handler))]
  const [bare, ours] = await Promise.all(sites.map(({ get }) => get(BROWSER)))
  expect(ours.headers.location).toBe(bare.headers.location)
})

it('a handler may write all that it declared, and close the connection from the callback', async () => {
  const server = http.createServer((_req, res) => {
    res.writeHead(200, { 'content-type': 'text/html', 'content-length': Buffer.byteLength(TEXT) })
    res.write(TEXT, () => res.socket.end())
  })
  expect((await (await attached(server)).get(BROWSER)).text()).toBe(TEXT)
})
