import http from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import onHeaders from 'on-headers'
import { describe, expect, it, vi } from 'vitest'
import compress from '../../adapters/express'
import { adapters, replying } from '../support/adapters'
import { listen } from '../support/client'
import { BUNDLE_V2, JSON_BODY, large, noise, TEXT } from '../support/data'
import { DICTIONARY, FILE_RULE, holding } from '../support/dictionaries'

/** A coding that counts its work, and takes a moment over a large body. */
function counted() {
  const codec = { name: 'counted', runs: 0 }
  const write = (input, _step, offThread) => (
    codec.runs++,
    offThread ? sleep(150).then(() => zlib.gzipSync(input)) : zlib.gzipSync(input)
  )
  return Object.assign(codec, { createEncoder: () => ({ write }) })
}

async function repeat(times, action) {
  for (let at = 0; at < times; at++) await action(at)
}

describe.each(adapters)('$name', ({ serve }) => {
  it('encodes a repeated body twice, whatever its URL, and tells bodies apart by content alone', async () => {
    const codec = counted()
    const { get, stats } = await serve({ codecs: [codec] }, ({ headers }) =>
      replying(TEXT + (headers['x-more'] ?? ''), { etag: '"same"' })(),
    )
    await repeat(6, (at) => get('counted', {}, `/${at}`))
    expect([codec.runs, stats().cache]).toEqual([2, expect.objectContaining({ entries: 1, hits: 4 })])
    expect(zlib.gunzipSync((await get('counted', { 'x-more': '!' }, '/0')).raw).toString()).toBe(`${TEXT}!`)
    expect((await get('br')).text()).toBe(TEXT)
  })

  it.each([
    [{}, { 'cache-control': 'no-store' }],
    [{}, { 'cache-control': 'private' }],
    [{}, { 'set-cookie': 'a=b' }],
    [{ cache: false }, {}],
  ])('keeps nothing under %j with %j', async (options, headers) => {
    const { get, stats } = await serve(options, replying(TEXT, headers))
    await repeat(4, () => get('gzip'))
    expect(stats().cache).toMatchObject({ entries: 0, hits: 0 })
  })

  it('shares one job between concurrent requests for a large body', async () => {
    const codec = counted()
    const body = large(300_000)
    const { get } = await serve({ codecs: [codec] }, replying(body))
    const replies = await Promise.all(Array.from({ length: 8 }, () => get('counted')))
    expect([codec.runs, replies.every(({ raw }) => zlib.gunzipSync(raw).equals(body))]).toEqual([1, true])
  })
})

const { serve } = adapters[0]

it('lets unique traffic evict nothing, and stays within its size', async () => {
  const { get, stats } = await serve({ cache: { maxBytes: '4kb' } }, ({ url }) => replying(JSON_BODY + url)())
  await repeat(2, () => get('gzip'))
  await repeat(40, (at) => get('gzip', {}, `/unique/${at}`))
  await get('gzip')
  expect(stats().cache).toMatchObject({ entries: 1, hits: 1 })
  await repeat(20, (at) => get('gzip', {}, `/twice/${at >> 1}`))
  expect(stats().cache.bytes).toBeLessThanOrEqual(4096)
})

// The sizes are those of Node's zlib.
it.skipIf(globalThis.Bun).each([
  ['zstd', 40_500],
  ['br', 37_400],
  ['gzip', 43_500],
])('brings a hot body in %s down to its precompressed size', async (coding, size) => {
  const { get, stats } = await serve({ level: 'default' }, replying(BUNDLE_V2))
  expect((await get(coding)).raw.length).toBeGreaterThan(size)
  await vi.waitFor(
    async () => {
      const res = await get(coding)
      expect([res.raw.length < size, res.bytes().equals(BUNDLE_V2), res.headers['content-length']]).toEqual([
        true,
        true,
        String(res.raw.length),
      ])
    },
    { timeout: 10_000, interval: 5 },
  )
  expect([stats().cache.upgrades, stats().encoders.live]).toEqual([1, 0])
})

it('upgrades a short body on a server that is never calm', async () => {
  const { get, stats } = await serve({ load: { signal: () => 1 } }, replying(BUNDLE_V2.subarray(0, 20_000)))
  await vi.waitFor(async () => {
    await get('br')
    expect(stats().effort.current).toBe('quick')
  }, 10_000)
  await repeat(10, () => get('br'))
  await vi.waitFor(() => expect(stats().cache.upgrades).toBe(1), 30_000)
})

it('never changes the bytes when a secret is set', async () => {
  const { get, stats } = await serve({ padding: { secret: 'a' } }, replying(JSON_BODY))
  const first = await get('gzip')
  await repeat(30, async () => expect((await get('gzip')).raw.equals(first.raw)).toBe(true))
  expect(stats().cache).toMatchObject({ hits: 29, upgrades: 0 })
})

it('keeps deltas against different dictionaries apart', async () => {
  const other = noise(500)
  const { get } = await serve(
    { dictionaries: [FILE_RULE, { ...FILE_RULE, path: '/other', bytes: other }] },
    replying(JSON_BODY),
  )
  await repeat(8, async (at) => {
    const dictionary = at % 2 ? other : DICTIONARY
    expect((await get('dcz', holding(dictionary), '/api/a')).text(dictionary)).toBe(JSON_BODY)
  })
})

it('does not keep a body that gains a cookie from earlier middleware', async () => {
  const middleware = compress()
  const { get } = await listen(
    http.createServer((req, res) => {
      onHeaders(res, () => res.setHeader('set-cookie', 'a=b'))
      middleware(req, res, () => res.writeHead(200, { 'content-type': 'text/plain' }).end(TEXT))
    }),
  )
  await repeat(3, () => get('gzip'))
  expect(middleware.stats().cache.entries).toBe(0)
})

it('gives nobody else the result of a buffer that its handler reused', async () => {
  const buffers = []
  const { get } = await serve({ codecs: [counted()] }, () => replying(buffers[buffers.push(large(300_000)) - 1])())
  const first = get('counted')
  await vi.waitFor(() => expect(buffers).toHaveLength(1), { interval: 1 })
  const second = get('counted')
  await vi.waitFor(() => expect(buffers).toHaveLength(2), { interval: 1 })
  buffers[0].fill('x')
  await first
  for (const res of [await second, await get('counted')])
    expect(zlib.gunzipSync(res.raw).equals(large(300_000))).toBe(true)
})
