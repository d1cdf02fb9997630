import http from 'node:http'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import express from 'express'
import { Agent, fetch, Pool, request } from 'undici'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { compress as zstd } from 'zstd-napi'
import { decompress } from '../../adapters/express'
import encoding from '../../adapters/undici'
import { adapters, replying } from '../support/adapters'
import { listen } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, JSON_BODY, large, noise, TEXT } from '../support/data'
import { CODINGS, NODE_READS_DCB } from '../support/decode'
import { DICTIONARY, FILE_RULE, FRESH, holding, VERSION_RULE } from '../support/dictionaries'
import { zstdBomb } from '../support/zstd'

const { serve } = adapters[0]

function agent(options?) {
  const base = new Agent()
  onTestFinished(() => base.destroy())
  return base.compose(encoding(options))
}

/** A server that sends exactly what `answer` returns, and notes the requests. */
async function mock(answer) {
  const asked = []
  const server = http.createServer((req, res) => {
    asked.push({ url: req.url, ...req.headers })
    const [headers, body] = answer(req, res) ?? []
    if (headers) res.writeHead(200, headers).end(body)
  })
  return { ...(await listen(server)), asked }
}

const CALLERS = {
  async request(url, init) {
    const { headers, body } = await request(url, init)
    return { headers, bytes: Buffer.from(await body.arrayBuffer()) }
  },
  async fetch(url, init) {
    const reply = await fetch(url, { ...init, duplex: 'half' })
    const bytes = await reply.arrayBuffer().catch((error) => Promise.reject(error.cause))
    return { headers: Object.fromEntries(reply.headers), bytes: Buffer.from(bytes) }
  },
}

describe.each(Object.entries(CALLERS))('%s', (_name, call) => {
  it.each(CODINGS)('decodes %s once, even if the content is itself compressed', async (coding) => {
    const inner = zlib.gzipSync(large(2_000_000), { level: 0 })
    const { origin, stats } = await serve({ encodings: [coding] }, ({ url }) =>
      replying(url === '/' ? inner : Readable.from([inner]))(),
    )
    for (const path of ['/', '/stream']) {
      const { headers, bytes } = await call(origin + path, { dispatcher: agent() })
      expect([bytes.equals(inner), headers['content-encoding'], headers['content-length']]).toEqual([
        true,
        undefined,
        undefined,
      ])
    }
    expect(stats().codings[coding].responses).toBe(2)
  })

  it.each([
    ['WIREPRESS_CORRUPT_BODY', 'zstd', zstd(BUNDLE_V2).subarray(0, -5)],
    ['WIREPRESS_CORRUPT_BODY', 'gzip', zlib.gzipSync(TEXT).subarray(0, -5)],
    ['WIREPRESS_CORRUPT_BODY', 'dcz', zstd(BUNDLE_V2)],
    ['WIREPRESS_BODY_TOO_LARGE', 'zstd', zstdBomb(80_000)],
  ])('fails with %s for a bad reply in %s', async (code, coding, body) => {
    const { origin } = await mock(() => [{ 'content-encoding': coding }, body])
    const error = await call(origin, { dispatcher: agent({ limit: '1mb' }) }).catch((thrown) => thrown)
    expect(error.code ?? error.cause.code).toBe(code)
  })

  it('fails when the connection breaks', async () => {
    const { origin } = await mock(
      (_req, res) =>
        void res
          .writeHead(200, { 'content-encoding': 'gzip' })
          .write(zlib.gzipSync(TEXT), () => setTimeout(() => res.destroy(), 20)),
    )
    await expect(call(origin, { dispatcher: agent() })).rejects.toMatchObject({ code: 'UND_ERR_SOCKET' })
  })

  it.each(['dcz', ...(NODE_READS_DCB ? ['dcb'] : [])])(
    'gets %s from a linked file and from an earlier version',
    async (coding) => {
      const seen = []
      const { origin, stats } = await serve(
        { encodings: [coding, 'gzip'], dictionaries: [{ ...FILE_RULE, id: 'v1' }, VERSION_RULE] },
        ({ url, headers }) => {
          seen.push(headers)
          return replying({ '/app.1.js': BUNDLE_V1, '/app.2.js': BUNDLE_V2 }[url] ?? JSON_BODY, FRESH)()
        },
      )
      const dispatcher = agent()
      await call(`${origin}/app.1.js`, { dispatcher })
      expect((await call(`${origin}/app.2.js`, { dispatcher })).bytes.equals(BUNDLE_V2)).toBe(true)
      await vi.waitFor(async () => {
        expect((await call(`${origin}/api/a`, { dispatcher })).bytes.toString()).toBe(JSON_BODY)
        expect(seen.at(-1)).toMatchObject({ ...holding(DICTIONARY), 'dictionary-id': '"v1"' })
      })
      expect(stats().codings[coding].responses).toBe(2)
    },
  )

  it.each([
    ['a string', () => JSON_BODY],
    ['a stream', () => Readable.from([JSON_BODY.slice(0, 99), JSON_BODY.slice(99)])],
  ])('encodes %s as a request body', async (_kind, body) => {
    const codings = []
    const app = express().use(
      (req, _res, next) => (codings.push(req.headers['content-encoding']), next()),
      decompress(),
      express.text({ type: () => true }),
      (req, res) => res.send(req.body),
    )
    const { origin } = await listen(http.createServer(app))
    const dispatcher = agent({ requestEncoding: 'zstd' })
    expect((await call(origin, { dispatcher, method: 'POST', body: body() })).bytes.toString()).toBe(JSON_BODY)
    expect((await call(origin, { dispatcher, method: 'POST', body: 'small' })).bytes.toString()).toBe('small')
    expect(codings).toEqual(['zstd', undefined])
  })

  it("keeps the caller's own Accept-Encoding, and leaves an unknown coding to the caller", async () => {
    const { origin, asked } = await mock(() => [{ 'content-encoding': 'exotic' }, 'abc'])
    const { headers, bytes } = await call(origin, { dispatcher: agent(), headers: { 'Accept-Encoding': 'exotic' } })
    await call(origin, { dispatcher: agent() })
    expect([headers['content-encoding'], bytes.toString(), asked.map((one) => one['accept-encoding'])]).toEqual([
      'exotic',
      'abc',
      ['exotic', 'zstd, br, gzip, deflate'],
    ])
  })
})

describe('dictionaries', () => {
  const RULES = {
    '/wide': ['match="/*"', 'max-age=60'],
    '/narrow': ['match="/api/*"', 'max-age=60'],
    '/narrow-later': ['match="/api*x"', 'max-age=60'],
    '/brief': ['match="/*"', 'max-age=1'],
    '/stale': ['match="/*"', 'no-cache'],
    '/foreign': ['match="http://other.example/*"', 'max-age=60'],
    '/regexp': ['match="/(.+x)"', 'max-age=60'],
    '/typed': ['match="/*", type=other', 'max-age=60'],
  }
  const offering = () =>
    mock(({ url }) => [RULES[url] ? { 'use-as-dictionary': RULES[url][0], 'cache-control': RULES[url][1] } : {}, url])
  async function offeredAfter(paths, dispatcher = agent()) {
    const { origin, asked } = await offering()
    for (const path of [...paths, '/api/x'])
      await (typeof path === 'number' ? sleep(path) : CALLERS.request(origin + path, { dispatcher }))
    return asked.at(-1)['available-dictionary']
  }

  it.each([
    [['/narrow', '/wide'], '/narrow'],
    [['/narrow', '/narrow-later'], '/narrow-later'],
    [['/brief', 1100]],
    [['/stale', '/foreign', '/regexp', '/typed']],
  ])('after %j offers %s', async (paths, best) => {
    expect(await offeredAfter(paths)).toBe(best && holding(best)['available-dictionary'])
  })

  it('keeps origins apart, and stays within its memory', async () => {
    const dispatcher = agent()
    expect([Boolean(await offeredAfter(['/wide'], dispatcher)), await offeredAfter([], dispatcher)]).toEqual([
      true,
      undefined,
    ])
    expect(await offeredAfter(['/narrow', '/wide'], agent({ dictionaries: { maxBytes: '5kb' } }))).toBe(
      holding('/wide')['available-dictionary'],
    )
  })

  it('refuses a delta against another dictionary', async () => {
    const delta = Buffer.concat([Buffer.from('5e2a4d1820000000', 'hex'), noise(32), zstd(BUNDLE_V2)])
    const { origin } = await mock(({ url }) =>
      url === '/' ? [{ 'use-as-dictionary': 'match="/*"', ...FRESH }, 'a'] : [{ 'content-encoding': 'dcz' }, delta],
    )
    const pool = new Pool(origin)
    onTestFinished(() => pool.destroy())
    const dispatcher = pool.compose(encoding())
    await (await dispatcher.request({ path: '/', method: 'GET' })).body.text()
    await expect((await dispatcher.request({ path: '/b', method: 'GET' })).body.text()).rejects.toThrow(
      /hash of the dictionary/,
    )
  })

  it('follows a link once, and never to another origin', async () => {
    const other = await mock(() => [{}, ''])
    const { origin, asked } = await mock(() => [
      { link: `<${other.origin}/d>; rel=compression-dictionary, </d>; rel=compression-dictionary` },
      '',
    ])
    const dispatcher = agent()
    for (const _again of [1, 2, 3]) await CALLERS.request(origin, { dispatcher }).then(() => sleep(20))
    expect([asked.filter(({ url }) => url === '/d').length, other.asked]).toEqual([1, []])
  })
})

it('holds a server back for a slow reader, and hangs up when that reader gives up', async () => {
  let produced = 0
  const source = new Readable({
    read() {
      this.push(produced < 2 ** 31 ? noise(65_536, (produced += 65_536)) : null)
    },
  })
  const { body } = await request((await serve({}, replying(source))).origin, { dispatcher: agent() })
  for (let before = -1; produced !== before; await sleep(150)) before = produced
  expect(produced).toBeLessThan(24 * 2 ** 20)
  body.on('error', () => {}).destroy()
  await vi.waitFor(() => expect(source.destroyed).toBe(true), 5000)
})

it('refuses bad options by name', () => {
  expect(() => encoding({ requestEncoding: 'zip' })).toThrow('"requestEncoding"')
  expect(() => encoding({ limt: 1 })).toThrow('"limt"')
})
