// What handlers, hooks and other middleware change after wirepress has first seen the request.
import http from 'node:http'
import zlib from 'node:zlib'
import cookieSession from 'cookie-session'
import express from 'express'
import onHeaders from 'on-headers'
import { Readable } from 'node:stream'
import { describe, expect, it } from 'vitest'
import compress from '../../adapters/express'
import { adapters, nodeAdapters, replying } from '../support/adapters'
import { listen } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, large, TEXT } from '../support/data'
import { ALL_CODINGS, FRESH, holding, VERSION_RULE } from '../support/dictionaries'

describe.each(adapters)('$name', ({ serve }) => {
  it('does not resume encoded bytes with a range of the original', async () => {
    const { get } = await serve({}, ({ headers }) => ({
      headers: { 'content-type': 'text/plain' },
      body: `${headers['if-match']} ${headers.range}`,
    }))
    expect((await get('gzip', { 'if-match': '"a--gzip"', range: 'bytes=9-' })).text()).toBe('"a--gzip" undefined')
    expect((await get('gzip', { 'if-match': '"a"', range: 'bytes=9-' })).text()).toBe('"a" bytes=9-')
  })

  it('weakens the tag of a stream when a secret promises steady bytes', async () => {
    const body = () =>
      Readable.from([TEXT, TEXT].map(Buffer.from)).map((piece) => new Promise((ok) => setTimeout(ok, 5, piece)))
    const { get } = await serve({ padding: { secret: 's' } }, replying(body, { etag: '"a"' }))
    expect((await get('gzip')).headers.etag).toBe('W/"a--gzip"')
  })

  it('encodes a body that does not shrink if asked to', async () => {
    const res = await (await serve({ threshold: 0, onlyIfSmaller: false }, replying('a'))).get('gzip')
    expect([res.coding, res.text()]).toEqual(['gzip', 'a'])
  })

  it('answers 304 for a version that came as a delta and is now the dictionary', async () => {
    const { get } = await serve({ dictionaries: [VERSION_RULE] }, ({ url, headers }) =>
      headers['if-none-match'] === `"${url}"`
        ? { status: 304, headers: { etag: `"${url}"` } }
        : { headers: { ...FRESH, etag: `"${url}"` }, body: url.includes('1') ? BUNDLE_V1 : BUNDLE_V2 },
    )
    await get(ALL_CODINGS, {}, '/app.1.js')
    await expect.poll(async () => (await get(ALL_CODINGS, holding(BUNDLE_V1), '/app.2.js')).coding).toBe('dcz')
    const { etag } = (await get(ALL_CODINGS, holding(BUNDLE_V1), '/app.2.js')).headers
    const again = await get(ALL_CODINGS, { ...holding(BUNDLE_V2), 'if-none-match': etag }, '/app.2.js')
    expect([again.status, again.headers.etag]).toEqual([304, etag])
  })
})

describe.each(nodeAdapters)('$name', ({ serveRaw, isHttp2 }) => {
  it('reads Accept-Encoding as the handler left it', async () => {
    const { get } = await serveRaw({}, (req, res) => {
      req.headers['accept-encoding'] = req.url.slice(1)
      res.writeHead(200, { 'content-type': 'text/plain' }).end(TEXT)
    })
    expect((await get('gzip', {}, '/identity')).coding).toBeUndefined()
    expect((await get(undefined, {}, '/br')).coding).toBe('br')
  })

  it.skipIf(isHttp2)('leaves a body that has a transfer coding alone', async () => {
    const { get } = await serveRaw({}, (_req, res) =>
      res
        .writeHead(200, { 'content-type': 'text/plain', 'transfer-encoding': 'gzip, chunked' })
        .end(zlib.gzipSync(TEXT, { level: 0 })),
    )
    expect((await get('br')).coding).toBeUndefined()
  })
})

describe.skipIf(nodeAdapters.length === 0).each([
  ['short', TEXT],
  ['long', large(600_000).toString()],
])('a %s page whose cookie is set as the head leaves', (_length, body) => {
  it('is no dictionary, gets no lifetime and is not answered from the cache', async () => {
    const encode = compress({ dictionaries: [{ match: '/*', maxAge: '7d' }] })
    const app = express().use(cookieSession({ secret: 'x' }), encode, (req, res) => {
      if (req.query.login) req.session.user = 'someone'
      res.send(body)
    })
    const { get } = await listen(http.createServer(app))
    await get('gzip')
    expect((await get('gzip')).headers['cache-control']).toBe('max-age=604800')
    const res = await get('gzip', {}, '/?login=1')
    const { 'set-cookie': cookie, 'use-as-dictionary': use, 'cache-control': lifetime } = res.headers
    expect([cookie.length, use, lifetime, res.text(), encode.stats().cache.hits]).toEqual([
      2,
      undefined,
      undefined,
      body,
      0,
    ])
  })

  it('leaves Cache-Control to a hook that sets it if nobody has', async () => {
    const hook = (_req, res, next) =>
      next(onHeaders(res, () => res.get('cache-control') ?? res.set('cache-control', 'no-store')))
    const app = express().use(hook, compress({ dictionaries: [{ match: '/*', maxAge: '7d' }] }), (_req, res) =>
      res.send(body),
    )
    const { headers } = await (await listen(http.createServer(app))).get('gzip')
    expect([headers['cache-control'], headers['use-as-dictionary']]).toEqual(['no-store', undefined])
  })
})
