// An application that has as many listeners as Node allows gets no warning because of ours.
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { setMaxListeners } from 'node:events'
import http from 'node:http'
import { gzipSync } from 'node:zlib'
import { afterEach, expect, it, onTestFinished, vi } from 'vitest'
import compress, { decompress, serveStatic } from '../../adapters/express'
import forFetch from '../../adapters/fetch'
import { listen, rawExchange } from '../support/client'
import { large, TEXT } from '../support/data'
import { folderWith } from '../support/system'

const emitWarning = vi.spyOn(process, 'emitWarning')
afterEach(() => {
  const warnings = emitWarning.mock.calls.splice(0).map(([warning]) => String(warning))
  expect(warnings.filter((warning) => warning.includes('MaxListeners'))).toEqual([])
})

function fill(...emitters) {
  for (const emitter of emitters)
    for (const event of ['close', 'finish', 'error', 'drain'])
      while (emitter.listenerCount(event) < 10) emitter.on(event, () => {})
}

const serve = (...steps) =>
  listen(
    http.createServer((req, res) => {
      fill(req, res)
      while (req.socket.listenerCount('close') < 10) req.socket.on('close', () => {})
      const next = (at) => steps[at](req, res, () => next(at + 1))
      next(0)
    }),
  )

it('adds none to a response that is counted, kept as a dictionary and streamed, even in a pipeline', async () => {
  const listener = () => {}
  subscribe('wirepress:response', listener)
  onTestFinished(() => void unsubscribe('wirepress:response', listener))
  const { port } = await serve(compress({ dictionaries: [{ match: '/*', maxAge: '1d' }] }), (_req, res) => {
    res.setHeader('content-type', 'text/plain').write(TEXT)
    setTimeout(() => res.end(TEXT).write('late'), 10)
  })
  const request = 'GET / HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\n'
  const { all } = await rawExchange(port, `${request}\r\n${request}Connection: close\r\n\r\n`)
  expect(String(all).match(/content-encoding: gzip/gi)).toHaveLength(2)
})

it('adds none for a file from disk', async () => {
  const { get } = await serve(serveStatic(folderWith({ 'a.txt': large(1e6) })))
  expect((await get('gzip', {}, '/a.txt')).raw.length).toBe(1e6)
})

it('adds none to a request whose body is decoded', async () => {
  const { send } = await serve(decompress(), (req, res) => req.on('data', (chunk) => res.end(chunk)))
  const reply = await send('/', { 'content-encoding': 'gzip' }, { method: 'POST', body: gzipSync('a') })
  expect(reply.text()).toBe('a')
})

it("adds none to a Fetch request's signal", async () => {
  const request = new Request('http://a/', { headers: { 'accept-encoding': 'gzip' } })
  setMaxListeners(10, request.signal)
  for (let at = 0; at < 10; at++) request.signal.addEventListener('abort', () => {})
  const endless = new Response(new ReadableStream(), { headers: { 'content-type': 'text/plain' } })
  const response = await forFetch()(request, endless)
  await response.body.cancel()
  expect(response.headers.get('content-encoding')).toBe('gzip')
})
