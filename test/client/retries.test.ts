import http from 'node:http'
import net from 'node:net'
import { Readable } from 'node:stream'
import zlib from 'node:zlib'
import express from 'express'
import { describe, expect, it } from 'vitest'
import compress, { decompress } from '../../adapters/express'
import encoding from '../../adapters/undici'
import { listen } from '../support/client'
import { BUNDLE_V2, TEXT } from '../support/data'
import { folderWith } from '../support/system'

const serve = (handler) => listen(http.createServer(handler))

describe.each(['undici', 'undici7'])('%s', async (name) => {
  const { Agent, interceptors, request } = await import(name)
  const read = async (url, options) => (await request(url, options)).body.text()

  describe.each(['inside', 'outside'])('with the other interceptor %s', (place) => {
    const composed = (other, options?) =>
      new Agent().compose(place === 'inside' ? [other, encoding(options)] : [encoding(options), other])
    const retrying = (options?) => composed(interceptors.retry({ minTimeout: 5 }), options)

    it('retries an encoded 503', async () => {
      const encode = compress()
      let calls = 0
      const { origin } = await serve((req, res) =>
        encode(req, res, () => res.writeHead(calls++ ? 200 : 503, { 'content-type': 'text/plain' }).end(TEXT + calls)),
      )
      expect(await read(origin, { dispatcher: retrying() })).toBe(`${TEXT}2`)
    })

    it('never retries a spent upload as an empty one', async () => {
      const [decode, sizes] = [decompress(), []]
      const { origin } = await serve((req, res) =>
        decode(req, res, async () =>
          res.writeHead(sizes.push(Buffer.concat(await req.toArray()).length) > 1 ? 200 : 503).end(),
        ),
      )
      const dispatcher = retrying({ requestEncoding: 'gzip' })
      await expect(read(origin, { method: 'PUT', body: Readable.from([BUNDLE_V2]), dispatcher })).rejects.toThrow()
      expect(sizes).toEqual([BUNDLE_V2.length])
    })

    it('resumes a file that is stored encoded exactly, or fails', async () => {
      const stored = zlib.gzipSync(BUNDLE_V2.subarray(0, 60_000), { level: 0 })
      const { origin } = await serve((req, res) => {
        const from = Number(/\d+/.exec(req.headers.range ?? '0')[0])
        const headers = { 'content-encoding': 'gzip', etag: '"a"', 'content-length': stored.length - from }
        if (from)
          return res
            .writeHead(206, { ...headers, 'content-range': `bytes ${from}-${stored.length - 1}/${stored.length}` })
            .end(stored.subarray(from))
        res.writeHead(200, headers).write(stored.subarray(0, 30_000))
        setTimeout(() => res.destroy(), 50)
      })
      const outcome = await read(origin, { dispatcher: retrying() }).catch(() => 'failed')
      expect(outcome).toBe(place === 'inside' ? BUNDLE_V2.subarray(0, 60_000).toString() : 'failed')
    })

    it("resumes a reply that was encoded on the fly exactly, or fails with the network's error", async () => {
      const root = folderWith({ 'a.js': BUNDLE_V2 })
      const upstream = await serve(express().use(compress({ encodings: ['gzip'] }), express.static(root)))
      let connections = 0
      const cutter = net.createServer((client) => {
        const server = client.pipe(net.connect(upstream.port, '127.0.0.1'))
        for (const socket of [client, server]) socket.on('error', () => {})
        if (connections++ > 0) return server.pipe(client)
        server.once('data', (chunk) =>
          client.write(chunk.subarray(0, 9000), () => setTimeout(() => client.destroy(), 50)),
        )
      })
      const { origin } = await listen(cutter)
      const outcome = await read(`${origin}/a.js`, { dispatcher: retrying() }).catch(({ code }) => code)
      expect(outcome).toBe(place === 'inside' ? 'UND_ERR_SOCKET' : String(BUNDLE_V2))
    })

    it('keeps dictionaries to their own origin across a redirect', async () => {
      const seen = []
      const marked = (id) => ({ 'use-as-dictionary': `match="/*", id="${id}"`, 'cache-control': 'max-age=600' })
      const other = await serve((req, res) =>
        res.writeHead(200, marked('other')).end(String(seen.push(`other ${req.headers['dictionary-id']}`))),
      )
      const { origin } = await serve((req, res) => {
        seen.push(`${req.url} ${req.headers['dictionary-id']}`)
        res
          .writeHead(req.url === '/go' ? 302 : 200, req.url === '/go' ? { location: other.origin } : marked('own'))
          .end('own')
      })
      const dispatcher = composed(interceptors.redirect({ maxRedirections: 3 }))
      for (const path of ['/first', '/go', '/last']) await read(origin + path, { dispatcher })
      expect(seen).toEqual(['/first undefined', '/go "own"', 'other undefined', '/last "own"'])
    })
  })

  it('calls every hook that an interceptor which does nothing would', async () => {
    const { origin } = await serve((req, res) => req.resume().on('end', () => res.end('ok')))
    const hooks = [
      'onRequestStart',
      'onBodySent',
      'onRequestSent',
      'onResponseStarted',
      'onResponseStart',
      'onResponseData',
    ]
    const calledWith = (interceptor, called = []) =>
      new Promise((resolve) => {
        const handler = Object.fromEntries(hooks.map((hook) => [hook, () => void called.push(hook)]))
        Object.assign(handler, { onResponseEnd: () => resolve(called), onResponseError: () => resolve('failed') })
        new Agent().compose(interceptor).dispatch({ origin, path: '/', method: 'POST', body: 'a' }, handler)
      })
    expect(await calledWith(encoding())).toEqual(await calledWith((dispatch) => dispatch))
  })

  it('takes an empty chunked reply for an empty body, and keeps cookies apart', async () => {
    const { origin } = await serve((_req, res) =>
      res.writeHead(200, { 'content-encoding': 'br', 'set-cookie': ['a=1', 'b=2'] }).end(),
    )
    const { headers, body } = await request(origin, { dispatcher: new Agent().compose(encoding()) })
    expect([headers['set-cookie'], await body.text()]).toEqual([['a=1', 'b=2'], ''])
  })

  it("settles under Node's own fetch() as it would with no interceptor", async () => {
    const { origin } = await serve((_req, res) => res.end('hello'))
    const outcome = (dispatcher) =>
      fetch(origin, { dispatcher }).then(
        (res) => res.text(),
        () => 'rejected',
      )
    expect(await outcome(new Agent().compose(encoding()))).toBe(await outcome(new Agent()))
  })
})
