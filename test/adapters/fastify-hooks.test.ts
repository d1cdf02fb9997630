import { Readable } from 'node:stream'
import zlib from 'node:zlib'
import Fastify from 'fastify'
import { expect, it } from 'vitest'
import compress from '../../adapters/fastify'
import { BROWSER } from '../support/client'
import { TEXT } from '../support/data'

async function appWith(options, declare) {
  const app = Fastify()
  await app.register(compress, options)
  declare(app)
  return app
}
const JSON_IN = (coding) => ({ 'content-type': 'application/json', 'content-encoding': coding })

it('keeps zstd for inject(), and lets a handler opt out late', async () => {
  const app = await appWith({}, (on) =>
    on.get('/:out', async (request) => {
      if (request.params.out === 'yes') request.headers['x-no-compression'] = '1'
      return TEXT
    }),
  )
  const codingAt = async (url) =>
    (await app.inject({ url, headers: { 'accept-encoding': BROWSER } })).headers['content-encoding']
  expect([await codingAt('/no'), await codingAt('/yes')]).toEqual(['zstd', undefined])
})

it.each([
  ['onRequest', 'UTF-8', undefined, '{"a":1}'],
  ['onRequest', 'gzip', undefined, '{"a":1}'],
  ['preParsing', 'UTF-8', undefined, '{"a":1}'],
  ['preParsing', 'zipped', 'gzip', zlib.gzipSync('{"a":1}')],
])('lets a hook in %s turn the coding %s into %s', async (hook, sent, repaired, payload) => {
  const app = await appWith({}, (on) =>
    on
      .addHook(hook, async ({ headers }) => void (headers['content-encoding'] = repaired))
      .post('/', async ({ body }) => body),
  )
  const res = await app.inject({ method: 'POST', url: '/', headers: JSON_IN(sent), payload })
  expect([res.body, res.headers['accept-encoding']]).toEqual(['{"a":1}', undefined])
})

it.each([{}, { 'transfer-encoding': 'chunked' }])('decodes a stream that is injected with %j', async (framing) => {
  const app = await appWith({}, (on) => on.post('/', async ({ body }) => body))
  const payload = Readable.from(['{"a":1}']).pipe(zlib.createGzip())
  expect(
    (await app.inject({ method: 'POST', url: '/', headers: { ...JSON_IN('gzip'), ...framing }, payload })).body,
  ).toBe('{"a":1}')
})

it.each([
  ['level 4', zlib.deflateSync(TEXT, { level: 4 }), TEXT],
  ['a small window', zlib.deflateSync(TEXT, { windowBits: 10 }), TEXT],
  ['four layers', zlib.gzipSync(zlib.deflateSync(zlib.gzipSync(zlib.gzipSync(TEXT)))), TEXT],
  ['text that starts like zlib data', Buffer.from('80 days'), '80 days'],
])('inflates %s, also on opt-out', async (_what, stored, expected) => {
  const app = await appWith({ inflateIfDeflated: true }, (on) =>
    on.get('/', (_request, reply) => reply.type('text/plain').send(stored)),
  )
  expect((await app.inject({ url: '/', headers: { 'x-no-compression': '1' } })).body).toBe(expected)
})
