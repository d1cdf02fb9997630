// How long the cache holds a stream, when it upgrades, and what that takes.
import http from 'node:http'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import { describe, expect, it, vi } from 'vitest'
import compress from '../../adapters/express'
import { brotliCodec } from '../../src/codecs/brotli'
import { dczCodec } from '../../src/codecs/dcz'
import { runTraining } from '../../src/codecs/jobs'
import { upgradeProfileOf } from '../../src/codecs/profiles'
import { zstdCodec } from '../../src/codecs/zstd'
import { adapters, nodeAdapters } from '../support/adapters'
import { listen } from '../support/client'
import { BUNDLE_V2, large, TEXT } from '../support/data'

const MB = 2 ** 20
const CALM = { load: { signal: () => 0 } }
const file = (bytes, source = [bytes]) => ({
  headers: { 'content-type': 'text/javascript', 'content-length': String(bytes.length), etag: '"1"' },
  body: Readable.from(source),
})
const halves = (bytes) => [bytes.subarray(0, 100), bytes.subarray(100, 200), bytes.subarray(200)]

describe.each(adapters.filter(({ name }) => /express 5|fastify on|hono/.test(name)))('$name', ({ serve }) => {
  it('sends the head of a steady stream long before its end', async () => {
    const bytes = large(15 * MB)
    let isSteady = false
    let given = 0
    async function* pieces() {
      for (given = 0; given < bytes.length; given += 2 ** 16) {
        yield bytes.subarray(given, given + 2 ** 16)
        if (isSteady) await sleep(8)
      }
    }
    const { open, get } = await serve({ effort: 'fastest' }, () => file(bytes, pieces()))
    await get('zstd')
    isSteady = true
    const reply = await open('/', { 'accept-encoding': 'zstd' })
    isSteady = false
    expect(given).toBeLessThan(bytes.length / 2)
    expect((await reply.all()).bytes().equals(bytes)).toBe(true)
  })

  it('streams a gathered body whose encoding takes long, and caches it all the same', async () => {
    const whole = { level: 1, memory: 1, inlineBytes: 0 }
    const streamed = { ...whole }
    let finish
    const codec = {
      name: 'slow',
      profile: (_effort, size) => (size === undefined ? streamed : whole),
      createEncoder: (profile) => ({
        write: async (input) => {
          if (profile === whole) await new Promise((resolve) => (finish = resolve))
          return zlib.gzipSync(input)
        },
      }),
    }
    const { get, stats } = await serve({ codecs: [codec] }, () => file(BUNDLE_V2, halves(BUNDLE_V2)))
    const replies = [await get('slow'), await get('slow')]
    finish()
    await vi.waitFor(() => expect(stats().cache).toMatchObject({ entries: 1, bytesInUse: 0 }))
    replies.push(await get('slow'))
    expect(replies.map(({ raw }) => zlib.gunzipSync(raw).equals(BUNDLE_V2))).toEqual([true, true, true])
    expect(stats().cache.hits).toBe(1)
  })
})

const { serve, serveRaw } = nodeAdapters[0]

it('breaks the connection if a handler writes on past the length of a cached file', async () => {
  let excess = ''
  const { get } = await serveRaw({}, (_req, res) => {
    res.writeHead(200, file(BUNDLE_V2).headers).write(BUNDLE_V2)
    res.end(excess)
  })
  for (let turn = 0; turn < 3; turn++) await get('gzip')
  excess = 'more'
  await expect(get('gzip')).rejects.toThrow(/aborted|hang up/)
})

it('upgrades only what has earned it once the site has outgrown the cache', async () => {
  const fileAt = (url) => BUNDLE_V2.subarray(url.slice(1) * 5000).subarray(0, 16_000)
  const { get, stats } = await serve({ ...CALM, cache: { maxBytes: '20kb' } }, ({ url }) => file(fileAt(url)))
  for (let at = 0; at < 12; at++) await get('zstd', {}, `/${at}`)
  for (let at = 0; at < 12 * 5; at++) await get('zstd', {}, `/${Math.floor(at / 5)}`)
  await sleep(300)
  expect([stats().cache.hits > 20, stats().cache.upgrades]).toEqual([true, 0])
  for (let at = 0; at < 110; at++) await get('zstd', {}, '/0')
  await vi.waitFor(() => expect(stats().cache.upgrades).toBe(1), 30_000)
})

it('makes no entry for a file that would be evicted before it comes again', async () => {
  const fileAt = (url) => BUNDLE_V2.subarray(url.slice(1) * 5000).subarray(0, 16_000)
  const { get, stats } = await serve({ ...CALM, cache: { maxBytes: '20kb' } }, ({ url }) => file(fileAt(url)))
  for (let at = 0; at < 12 * 4; at++) await get('zstd', {}, `/${at % 12}`)
  expect(stats().cache.entries).toBe(0)
})

it('counts an upgrade against maxEncoderMemory while it runs', async () => {
  const bytes = large(2 * MB)
  const { get, stats } = await serve({ ...CALM, maxEncoderMemory: '64mb' }, () => file(bytes))
  let most = 0
  while (stats().cache.hits === 0) await get('zstd')
  const idle = stats().encoders.memory
  await vi.waitFor(
    () => {
      most = Math.max(most, stats().encoders.memory)
      expect(stats().cache.upgrades).toBe(1)
    },
    { timeout: 50_000, interval: 2 },
  )
  expect([most > stats().encoders.memory + 12 * MB, Math.max(most, idle) <= 64 * MB]).toEqual([true, true])
  expect((await get('zstd')).bytes().equals(bytes)).toBe(true)
})

it.each([zstdCodec(), brotliCodec(), dczCodec({ bytes: large(3 * MB), hash: '0'.repeat(64) })])(
  'fits an upgrade in $name to the memory that it may have, or leaves it out',
  (codec) => {
    const taken = [16, 64, 128].map((room) => upgradeProfileOf(codec, 9 * MB, room * MB)?.memory / MB)
    expect([taken[0], taken[1] <= 64, taken[1] < taken[2], taken[2] <= 128]).toEqual([NaN, true, true, true])
  },
)

it('shares idle encoders among all the middleware of a process, and bounds them', async () => {
  const made = []
  const { get } = await listen(
    http.createServer((req, res) => {
      made.push(
        compress({ gzip: { memLevel: req.url === '/same' ? 8 : 1 + (made.length % 9), level: made.length % 10 } }),
      )
      made.push(compress())
      made.at(req.url === '/same' ? -1 : -2)(req, res, () => res.setHeader('content-type', 'text/plain').end(TEXT))
    }),
  )
  const idle = () => made.reduce((sum, { stats }) => sum + stats().encoders.idle, 0)
  for (let at = 0; at < 20; at++) await get('gzip', {}, '/same')
  expect(idle()).toBe(1)
  for (let at = 0; at < 100; at++) await get(at < 50 ? 'gzip' : 'deflate', {}, '/other')
  expect(idle()).toBeLessThanOrEqual(64)
})

it('upgrades a short body while a training rests', async () => {
  let finish
  const training = runTraining(() => new Promise((resolve) => (finish = resolve)))
  const { get, stats } = await serve({ load: { signal: () => 1 } }, () => file(BUNDLE_V2))
  await vi.waitFor(() => get('br').then(() => expect(stats().cache.upgrades).toBe(1)), 30_000).finally(() => finish())
  await training
})
