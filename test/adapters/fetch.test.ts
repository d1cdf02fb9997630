import { createAdaptorServer } from '@hono/node-server'
import { Hono } from 'hono'
import { expect, it } from 'vitest'
import compress from '../../adapters/fetch'
import { listen } from '../support/client'
import { TEXT } from '../support/data'
import { decode } from '../support/decode'
import { setTimeout as sleep } from 'node:timers/promises'
import { createAdaptorServer as firstServer } from 'hono-node-server-1'

const asking = (headers = {}, init = {}) =>
  new Request('http://h/', { headers: { 'accept-encoding': 'br', ...headers }, ...init })
const page = (headers = []) => new Response(TEXT, { statusText: 'Fine', headers: [['etag', '"a"'], ...headers] })

it('encodes a Response, and keeps its cookies and status text', async () => {
  const res = await compress()(
    asking(),
    page([
      ['set-cookie', 'a=1'],
      ['set-cookie', 'b=2'],
    ]),
  )
  expect([
    res.statusText,
    res.headers.getSetCookie(),
    decode('br', Buffer.from(await res.arrayBuffer())).toString(),
  ]).toEqual(['Fine', ['a=1', 'b=2'], TEXT])
})

it('answers If-None-Match itself, after the handler', async () => {
  const res = await compress()(asking({ 'if-none-match': '"a--br"' }), page())
  expect([res.status, res.body, Object.fromEntries(res.headers)]).toEqual([
    304,
    null,
    { etag: '"a--br"', vary: 'Accept-Encoding' },
  ])
  expect((await compress()(asking({ 'if-none-match': '"a--br"' }, { method: 'POST' }), page())).status).toBe(200)
})

it('gives a wrapped handler bare tags, its body and its other arguments', async () => {
  const handler = compress().wrap(async (request, env) =>
    Response.json([request.headers.get('if-match'), await request.text(), env]),
  )
  expect(
    await (await handler(asking({ 'if-match': '"a--gzip"' }, { method: 'PUT', body: 'new' }), 'env')).json(),
  ).toEqual(['"a"', 'new', 'env'])
})

it('copes with immutable headers, and gives a filter the request and the response', async () => {
  expect(
    (
      await compress({ filter: () => true })(asking({ 'accept-encoding': '' }), Response.redirect('http://h/a'))
    ).headers.get('vary'),
  ).toBe('Accept-Encoding')
  const encode = compress({
    filter: (request, response) => !request.headers.has('x-plain') && compress.filter(request, response),
  })
  expect((await encode(asking({ 'x-plain': '1' }), page())).headers.has('content-encoding')).toBe(false)
})

it("works around Hono's app and as its middleware, with the server's own Request and Response", async () => {
  const encode = compress()
  const inside = new Hono().use(async (c, next) => {
    await next()
    const encoded = await encode(c.req.raw, c.res)
    c.res = undefined
    c.res = encoded
  })
  const routes = (app) => app.all('/', (c) => c.text(TEXT + (c.req.header('if-match') ?? ''), 200, { etag: '"a"' }))
  const servers = await Promise.all(
    [routes(inside).fetch, encode.wrap(routes(new Hono()).fetch)].map((fetch) =>
      listen(createAdaptorServer({ fetch })),
    ),
  )
  for (const { get } of servers) {
    const res = await get('zstd')
    expect([res.coding, res.headers.etag, res.text()]).toEqual(['zstd', '"a--zstd"', TEXT])
    expect((await get('zstd', { 'if-none-match': '"a--zstd"' })).status).toBe(304)
    expect((await get()).text()).toBe(TEXT)
  }
  expect((await servers[1].send('/', { 'if-match': '"a--br"' }, { method: 'PUT', body: 'x' })).text()).toBe(
    `${TEXT}"a"`,
  )
})

it.each([
  ['assigned to c.res', (encode) => async (c, next) => void (await next(), (c.res = await encode(c.req.raw, c.res)))],
  ['as encode.hono', (encode) => encode.hono],
])('gives Hono the new length and tag when %s', async (_how, middleware) => {
  const headers = { etag: '"a"', 'content-length': String(Buffer.byteLength(TEXT)) }
  const app = new Hono().use(middleware(compress())).get('/', (c) => c.text(TEXT, 200, headers))
  const res = await app.fetch(asking())
  const raw = Buffer.from(await res.arrayBuffer())
  expect([res.headers.get('etag'), Number(res.headers.get('content-length')), decode('br', raw).toString()]).toEqual([
    '"a--br"',
    raw.length,
    TEXT,
  ])
})

const endless = () =>
  new Response(
    new ReadableStream({
      pull: (out) =>
        sleep(2)
          .then(() => out.enqueue(Buffer.from(TEXT)))
          .catch(() => {}),
    }),
    {
      headers: { 'content-type': 'text/plain' },
    },
  )

it('frees the encoder when the request is aborted and nobody cancels the body', async () => {
  const [encode, abort] = [compress(), new AbortController()]
  const request = asking({}, { signal: abort.signal })
  const res = await encode(request, endless())
  expect(encode.stats().encoders.live).toBe(1)
  abort.abort()
  await expect.poll(() => encode.stats().encoders.live).toBe(0)
  await expect(res.arrayBuffer()).rejects.toThrow(request.signal.reason.message)
})

it('takes no encoder for a client that left while the handler worked, on @hono/node-server 1', async () => {
  const encode = compress()
  const server = firstServer({ fetch: encode.wrap(() => sleep(60).then(endless)), overrideGlobalObjects: false })
  const { open } = await listen(server.on('request', (req) => setTimeout(() => req.socket.destroy(), 10)))
  await open('/', { 'accept-encoding': 'gzip' }).catch(() => {})
  await expect.poll(() => encode.stats().skipped).toEqual({ aborted: 1 })
})

it('takes a Blob for a whole body', async () => {
  const res = await compress()(asking(), new Response(new Blob([TEXT], { type: 'text/plain' })))
  expect(res.headers.has('content-length')).toBe(true)
})
