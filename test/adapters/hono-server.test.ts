// Hono on its Node server, which keeps the string or the bytes that a Response was made from, and sends those.
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { setTimeout as sleep } from 'node:timers/promises'
import { createAdaptorServer } from '@hono/node-server'
import { Hono } from 'hono'
import { streamText } from 'hono/streaming'
import { expect, it, onTestFinished } from 'vitest'
import compress from '../../adapters/hono'
import { listen } from '../support/client'
import { large, noise, TEXT } from '../support/data'

async function serve(makeHandler, options = {}, outer = (_context, next) => next()) {
  const app = new Hono().use(outer, compress(options)).onError((_error, context) => context.text('Failed.', 500))
  const server = createAdaptorServer({ fetch: app.fetch })
  // The server has now put its own Response in the place of the global one.
  app.get('/', makeHandler())
  return listen(server)
}

it.each([
  [TEXT, { 'content-type': 'text/plain' }],
  [TEXT, {}],
  ['ok', {}],
])('sends one Response to many clients, each in its own coding: %#', async (text, type) => {
  const { get } = await serve(() => {
    const reused = new Response(text, { headers: { ...type, etag: '"a"' } })
    return () => reused
  })
  for (const coding of ['gzip', 'identity', 'br', 'gzip']) {
    const reply = await get(coding)
    expect([reply.coding ?? 'identity', reply.text()]).toEqual([text === TEXT ? coding : 'identity', text])
    expect((await get(coding, { 'if-none-match': reply.headers.etag })).status).toBe(304)
  }
})

it('streams shared bytes to the slow clients for which the budget has no room', async () => {
  const bytes = Buffer.from(large(3e6).toString('base64').repeat(4))
  const headers = { 'content-type': 'text/plain', 'cache-control': 'private' }
  const { open } = await serve(() => (context) => context.body(bytes, 200, headers), { effort: 'fastest' })
  const replies = []
  while (replies.length < 30 && replies.every((reply) => reply.headers['content-length']))
    replies.push(await open('/', { 'accept-encoding': 'gzip' }))
  expect(replies.length).toBeLessThan(30)
  for (const reply of [replies[0], replies.at(-1)]) expect((await reply.all()).bytes().equals(bytes)).toBe(true)
})

it.each([
  ['throws', () => Promise.reject(new Error('The commit failed.')), 'Failed.'],
  ['redirects', (context) => (context.res = context.redirect('/a')), ''],
  ['passes on a clone', (context) => (context.res = context.res.clone()), TEXT],
  ['changes the status', (context) => (context.res = new Response(context.res.body, { status: 410 })), TEXT],
])('gives a readable reply if middleware above %s', async (_what, replace, text) => {
  const outer = (context, next) =>
    next()
      .then(() => replace(context))
      .then(() => {})
  const { get } = await serve(() => (context) => context.text(TEXT, 404), {}, outer)
  expect((await get('gzip')).text()).toBe(text)
})

it('gives no 200 for a repeated stream that fails while it is gathered', async () => {
  let isFailing = false
  async function* pieces() {
    for (let at = 0; at < 3; at++) {
      await sleep(2)
      if (isFailing && at === 2) throw new Error('The source failed.')
      yield Buffer.from(TEXT)
    }
  }
  const headers = { 'content-type': 'text/javascript', 'content-length': String(3 * Buffer.byteLength(TEXT)) }
  const { get } = await serve(() => () => new Response(ReadableStream.from(pieces()), { headers }))
  await get('gzip')
  isFailing = true
  expect(
    await get('gzip').then(
      ({ status }) => status,
      () => 500,
    ),
  ).toBe(500)
})

it.each([TEXT, 'ok'])('gives a chunked stream that is over at once one kind of framing: %#', async (text) => {
  const chunked = { 'content-type': 'text/plain', 'transfer-encoding': 'chunked' }
  const streams = [
    (context) => streamText(context, (stream) => stream.write(text)),
    () => new Response(new Blob([text]).stream(), { headers: chunked }),
  ]
  for (const handler of streams) expect((await (await serve(() => handler)).get('gzip')).text()).toBe(text)
})

it('counts a Response that is sent again', async () => {
  const sent = []
  const listener = ({ bytesOut }) => sent.push(bytesOut)
  subscribe('wirepress:response', listener)
  onTestFinished(() => void unsubscribe('wirepress:response', listener))
  const { get } = await serve(() => {
    const reused = new Response(TEXT, { headers: { 'content-type': 'text/plain' } })
    return () => reused
  })
  const replies = [await get('gzip'), await get('identity'), await get('gzip')]
  expect([replies.map(({ text }) => text()), sent]).toEqual([[TEXT, TEXT, TEXT], replies.map(({ raw }) => raw.length)])
})

it.each([100_000, 400_000])('counts nothing as in use once it has sent %i shared bytes', async (length) => {
  const [encode, bytes] = [compress(), Buffer.from(noise(length, 1).toString('hex'))]
  const app = new Hono().use(encode).get('/', (context) => context.body(bytes, 200, { 'content-type': 'text/plain' }))
  const { get } = await listen(createAdaptorServer({ fetch: app.fetch }))
  expect((await get('gzip')).bytes().equals(bytes)).toBe(true)
  expect(encode.stats().cache.bytesInUse).toBe(0)
})
