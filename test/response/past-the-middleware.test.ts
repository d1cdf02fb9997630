import http from 'node:http'
import http2 from 'node:http2'
import { PassThrough } from 'node:stream'
import { describe, expect, it } from 'vitest'
import compress from '../../adapters/express'
import { nodeAdapters } from '../support/adapters'
import { listen, rawExchange } from '../support/client'
import { large, TEXT } from '../support/data'
import { watchWarnings } from '../support/system'

const own = (res, name, ...args) => Object.getPrototypeOf(res)[name].apply(res, args)
const LONG = large(2e6).toString()

describe.each([
  ['HTTP/1', http],
  ['HTTP/2', http2],
])('over %s, the body passes whole', (_name, module) => {
  const serve = (before, after, encode = compress()) =>
    listen(
      module.createServer((req, res) => {
        res.setHeader('content-type', 'text/plain')
        before(res)
        encode(req, res, () => after(res))
      }),
    )

  it.each([
    ['flushHeaders()', (res) => res.flushHeaders()],
    ['writeHead()', (res) => res.writeHead(200)],
    ['write()', (res) => res.write('')],
  ])('after an earlier %s', async (_how, before) => {
    const res = await (await serve(before, (out) => out.end(TEXT))).get('gzip')
    expect([res.status, res.coding, res.text()]).toEqual([200, undefined, TEXT])
  })

  it.each(
    [
      ['writeHead()', (res) => own(res, 'writeHead', 200).end(TEXT), TEXT],
      ['flushHeaders()', (res) => [own(res, 'flushHeaders'), res.end(TEXT)], TEXT],
      ['write()', (res) => [own(res, 'write', 'a'), res.end(TEXT)], `a${TEXT}`],
      ['end()', (res) => own(res, 'end', TEXT), TEXT],
      ['write() under a held head', (res) => [own(res.writeHead(200), 'write', 'a'), res.end(TEXT)], `a${TEXT}`],
      ['end() under a held head', (res) => own(res.writeHead(200), 'end', TEXT), TEXT],
      ['an empty end() under a held head', (res) => own(res.writeHead(200), 'end'), ''],
      ['flushHeaders() during encoding', (res) => own(res.end(LONG), 'flushHeaders'), LONG],
      // Over HTTP/2, Node's end(), and any call under a head, go through the response's own methods.
    ].filter(([how]) => module === http || !/end\(\)|held|during/.test(how)),
  )("with Node's own %s", async (_how, after, expected) => {
    const res = await (await serve(() => {}, after)).get('gzip')
    expect([res.status, res.headers['content-type'], res.text() === expected]).toEqual([200, 'text/plain', true])
  })
})

it('leaves alone a body that is piped into an HTTP/2 stream after writeHead()', async () => {
  const encode = compress()
  const answer = (res) => {
    const source = new PassThrough()
    source.pipe(res.writeHead(200, { 'content-type': 'text/plain' }).stream)
    setTimeout(() => source.end(TEXT), 20)
  }
  const { get } = await listen(http2.createServer((req, res) => encode(req, res, () => answer(res))))
  expect((await get('gzip')).text()).toBe(TEXT)
})

it('gives a wrapper of the socket bytes, never text in a one-byte encoding', async () => {
  const encode = compress()
  const { get } = await listen(
    http.createServer((req, res) => {
      const { write } = res.socket
      res.socket.write = (chunk, _encoding, done) => write.call(req.socket, Buffer.from(chunk), done)
      encode(req, res, () => res.setHeader('content-type', 'text/plain').end(TEXT))
    }),
  )
  expect((await get('gzip')).text()).toBe(TEXT)
})

it('drops a write after the end, and warns once', async () => {
  const warnings = watchWarnings()
  const { get } = await nodeAdapters[0].serveRaw({}, (req, res) => {
    res.type('text').end(req.url === '/long' ? LONG : TEXT)
    res.write('late')
  })
  expect([(await get('gzip')).text(), (await get()).text(), (await get('gzip', {}, '/long')).text()]).toEqual([
    TEXT,
    TEXT,
    LONG,
  ])
  expect(warnings.map(({ code }) => code)).toEqual(['WIREPRESS_WRITE_AFTER_END'])
})

it.each([
  ['the response', (res) => res.destroy()],
  ['its socket', (res) => res.socket.destroy()],
])('resets an HTTP/1.0 connection when a stream fails and %s is destroyed', async (_what, fail) => {
  const { port } = await nodeAdapters[0].serveRaw({}, (req, res) => {
    res.type('text').write(TEXT)
    setTimeout(() => (req.url === '/fails' ? fail(res) : res.end()), 30)
  })
  const ask = (path) => rawExchange(port, `GET ${path} HTTP/1.0\r\nAccept-Encoding: gzip\r\n\r\n`)
  await expect(ask('/fails')).rejects.toMatchObject({ code: 'ECONNRESET' })
  expect((await ask('/')).head).toContain('gzip')
})

it.each([900_000, 3_000_000])('never shares what a handler wrote over its %i bytes after an abort', async (size) => {
  const [encode, body] = [compress(), large(size)]
  let onEnd
  const { open, get } = await listen(
    http.createServer((req, res) =>
      encode(req, res, async () => {
        const lent = Buffer.from(body)
        res.setHeader('content-type', 'text/plain').end(lent)
        if (req.url !== '/leaves') return
        while (encode.stats().encoders.live === 0) await new Promise(setImmediate)
        res.destroy()
        lent.fill('SECRET')
        setTimeout(() => onEnd(body.copy(lent)), 5)
      }),
    ),
  )
  await get('gzip')
  open('/leaves', { 'accept-encoding': 'gzip' }).catch(() => {})
  await new Promise((resolve) => (onEnd = resolve))
  for (let turn = 0; turn < 3; turn++) expect((await get('gzip')).bytes().equals(body)).toBe(true)
})
