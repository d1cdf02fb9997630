import { Readable } from 'node:stream'
import { describe, expect, it } from 'vitest'
import { adapters, nodeAdapters, replying } from '../support/adapters'
import { rawExchange } from '../support/client'
import { noise, TEXT } from '../support/data'
import { decode } from '../support/decode'

describe.each(adapters)('$name', ({ serve, isHttp2 }) => {
  it.each([
    ['partial-content', { 'content-range': 'bytes 0-9/99999' }, 206],
    ['partial-content', { 'content-range': 'bytes */99999' }, 416],
    ['no-transform', { 'cache-control': 'public, No-Transform' }, 200],
    ['digest', { 'content-digest': 'sha-256=:AA==:' }, 200],
    ['digest', { 'repr-digest': 'sha-256=:AA==:' }, 200],
    ['digest', { digest: 'sha-256=AA==' }, 200],
    ['digest', { 'content-md5': 'AA==' }, 200],
    ['media-type', { 'content-type': 'image/gif' }, 200],
    ['event-stream', { 'content-type': 'text/event-stream' }, 200],
  ])('leaves a response alone for %s: %j', async (reason, headers, status) => {
    const { get, stats } = await serve({}, replying(TEXT, headers, status))
    const res = await get('gzip')
    expect([res.status, res.coding, res.raw.toString()]).toEqual([status, undefined, TEXT])
    expect(stats().skipped).toEqual({ [reason]: 1 })
  })

  it.each([204, 205, 304])('leaves status %i alone', async (status) => {
    const res = await (await serve({ threshold: 0 }, replying(undefined, {}, status))).get('gzip, identity;q=0')
    expect([res.status, res.coding, res.raw.length]).toEqual([status, undefined, 0])
  })

  it('leaves HEAD alone, with Vary', async () => {
    const { send } = await serve({}, replying(TEXT))
    const res = await send('/', { 'accept-encoding': 'gzip' }, { method: 'HEAD' })
    expect([res.coding, res.raw.length, res.headers.vary]).toEqual([undefined, 0, 'Accept-Encoding'])
  })

  it('does not encode twice, but does replace identity', async () => {
    const encoded = await (await serve({}, replying(TEXT, { 'content-encoding': 'exotic' }))).get('gzip')
    expect([encoded.coding, encoded.raw.toString()]).toEqual(['exotic', TEXT])
    const plain = await (await serve({}, replying(TEXT, { 'content-encoding': 'identity' }))).get('gzip')
    expect([plain.coding, plain.text()]).toEqual(['gzip', TEXT])
  })

  it('counts the threshold in bytes, and encodes a body that just reaches it', async () => {
    const { get } = await serve({ threshold: '1kb' }, ({ url }) => replying('é'.repeat(511) + 'a'.repeat(url.length))())
    expect((await get('gzip', {}, '/')).coding).toBeUndefined()
    expect((await get('gzip', {}, '/a')).coding).toBe('gzip')
  })

  it('leaves a stream alone whose declared length is under the threshold', async () => {
    const res = await (
      await serve(
        {},
        replying(() => Readable.from(['abc']), { 'content-length': '3' }),
      )
    ).get('gzip')
    expect([res.coding, res.text()]).toEqual([undefined, 'abc'])
  })

  it.each([4000, 400_000])('sends %i bytes as they are when encoding would make them larger', async (length) => {
    const body = noise(length)
    const { get, stats } = await serve({}, replying(body, { etag: '"a"' }))
    const res = await get('gzip')
    expect([res.coding, res.headers.etag, res.raw.equals(body)]).toEqual([undefined, '"a"', true])
    expect(stats().skipped).toEqual({ 'not-smaller': 1 })
  })

  it('sends bodies unencoded past maxEncoderMemory', async () => {
    const { get, stats } = await serve({ maxEncoderMemory: '1kb' }, replying(TEXT))
    const res = await get('gzip')
    expect([res.coding, res.text(), stats().skipped]).toEqual([undefined, TEXT, { memory: 1 }])
  })

  it('lets types and filter replace the media-type test, and nothing else', async () => {
    const byUrl = ({ url }) => replying(TEXT, { 'content-type': url.slice(1) })()
    const typed = await serve({ types: /^image\//g }, byUrl)
    for (const [path, coding] of [
      ['/image/gif', 'gzip'],
      ['/image/gif', 'gzip'],
      ['/text/plain', undefined],
    ]) {
      expect((await typed.get('gzip', {}, path)).coding).toBe(coding)
    }
    expect((await (await serve({ filter: () => true }, byUrl)).get('gzip', {}, '/image/gif')).coding).toBe('gzip')
    expect((await (await serve({ filter: () => false }, byUrl)).get('gzip', {}, '/text/plain')).coding).toBeUndefined()
    const untouchable = replying(TEXT, { 'cache-control': 'no-transform' })
    expect((await (await serve({ filter: () => true }, untouchable)).get('gzip')).coding).toBeUndefined()
  })

  it.skipIf(isHttp2)('encodes the answer to an upgrade that the server ignores', async () => {
    const { get } = await serve({}, replying(TEXT))
    for (const upgrade of ['h2c', 'TLS/1.2', 'websocket'])
      expect((await get('gzip', { connection: 'upgrade', upgrade })).coding).toBe('gzip')
  })
})

describe.each(nodeAdapters)('$name', ({ serveRaw, isHttp2 }) => {
  it('leaves a response with no Content-Type alone', async () => {
    const res = await (await serveRaw({}, (_req, out) => out.end(TEXT))).get('gzip')
    expect([res.coding, res.headers.vary, res.text()]).toEqual([undefined, undefined, TEXT])
  })

  it.skipIf(isHttp2)('passes 103 Early Hints through and still encodes what follows', async () => {
    const { port } = await serveRaw({}, (_req, res) => {
      res.writeEarlyHints({ link: '</a.css>; rel=preload' })
      res.setHeader('content-type', 'text/plain').end(TEXT)
    })
    const { head, body } = await rawExchange(
      port,
      'GET / HTTP/1.1\r\nHost: a\r\nAccept-Encoding: br\r\nConnection: close\r\n\r\n',
    )
    expect(head).toMatch(/^HTTP\/1.1 103/)
    expect(head).not.toMatch(/encoding/i)
    expect(decode('br', body.subarray(body.indexOf('\r\n\r\n') + 4)).toString()).toBe(TEXT)
  })
})
