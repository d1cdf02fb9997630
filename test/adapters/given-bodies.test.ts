// @hono/node-server keeps the string or the bytes that a Response was made from, and sends those.
import { createAdaptorServer } from '@hono/node-server'
import { Hono } from 'hono'
import { expect, it } from 'vitest'
import compress from '../../adapters/hono'
import { listen } from '../support/client'
import { large, TEXT } from '../support/data'

async function serve(makeHandler, options = {}) {
  const app = new Hono().use(compress(options))
  const server = createAdaptorServer({ fetch: app.fetch })
  // The server has now put its own Response in the place of the global one.
  app.get('/', makeHandler())
  return listen(server)
}

it.each([TEXT, 'ok'])('sends one Response to many clients, each in its own coding', async (text) => {
  const { get } = await serve(() => {
    const reused = new Response(text, { headers: { 'content-type': 'text/plain', etag: '"a"' } })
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
