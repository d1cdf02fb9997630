import zlib from 'node:zlib'
import * as fc from 'fast-check'
import { afterEach, expect, it, vi } from 'vitest'
import { gzipCodec } from '../../src/codecs/deflate'
import { EncoderPool } from '../../src/codecs/pool'
import { nodeAdapters, replying } from '../support/adapters'
import { BROWSER } from '../support/client'
import { BUNDLE_V2, JSON_BODY, PAYLOADS } from '../support/data'
import { watchWarnings } from '../support/system'

const { serve, serveRaw } = nodeAdapters.find(({ name }) => name === 'node:http')

afterEach(() => void vi.useRealTimers())

it('compresses hundreds of open streams within a small budget, and whole bodies beside them', async () => {
  const warnings = watchWarnings()
  const feeds = []
  const { open, get, stats } = await serveRaw({ maxEncoderMemory: '16mb' }, (req, res) => {
    res.setHeader('content-type', 'application/json')
    if (req.url !== '/feed') return res.end(JSON_BODY)
    feeds.push(res)
    res.write(PAYLOADS[1])
  })
  const readers = []
  while (readers.length < 300) readers.push(await open('/feed', { 'accept-encoding': BROWSER }))
  expect(new Set(readers.map(({ coding }) => coding))).toEqual(new Set(['zstd', 'gzip']))
  expect(stats().encoders.memory).toBeLessThan(12 * 2 ** 20)
  expect((await get(BROWSER)).coding).toBe('zstd')
  for (const res of feeds) res.write('a line\n')
  for (const reader of readers) reader.soFar()
  for (const reader of readers) await vi.waitFor(() => expect(reader.soFar()).toMatch(/a line\n$/), 20_000)
  for (const res of feeds) res.end(PAYLOADS[2])
  for (const reader of readers) expect((await reader.all()).text()).toBe(`${PAYLOADS[1]}a line\n${PAYLOADS[2]}`)
  expect(stats().encoders.live).toBe(0)
  expect(warnings).toEqual([])
})

it('warns once if the budget turns compression off', async () => {
  const warnings = watchWarnings()
  const { get } = await serve({ maxEncoderMemory: 1000 }, replying(JSON_BODY))
  for (let at = 0; at < 3; at++) expect((await get(BROWSER)).coding).toBeUndefined()
  expect(warnings.map(({ code }) => code)).toEqual(['WIREPRESS_MEMORY_FULL'])
})

it('has a quiet gzip stream give its context back, and go on in the same member', () => {
  vi.useFakeTimers()
  const [pool, codec] = [new EncoderPool(2 ** 24), gzipCodec()]
  const lease = pool.borrowForStream(codec, codec.profile('dense', undefined), 3)
  const first = lease.write(Buffer.from(PAYLOADS[1]), 'flush', false)
  const held = pool.memory()
  vi.advanceTimersByTime(10_000)
  expect(pool.memory()).toBeLessThan(held / 20)
  const bytes = Buffer.concat([first, lease.write(Buffer.from(PAYLOADS[2]), 'finish', false)])
  expect(String(zlib.gunzipSync(bytes))).toBe(PAYLOADS[1] + PAYLOADS[2])
  expect(bytes.readUInt32LE(bytes.length - 4)).toBe(Buffer.byteLength(PAYLOADS[1] + PAYLOADS[2]))
})

it('joins blocks into exact gzip, wherever a stream is cut or rests', async () => {
  const write = fc.record({
    from: fc.nat(100_000),
    length: fc.oneof(fc.nat(300), fc.nat(20_000)),
    step: fc.constantFrom('continue', 'flush'),
    offThread: fc.boolean(),
    rests: fc.boolean(),
  })
  const property = fc.asyncProperty(fc.constantFrom('lean', 'dense'), fc.array(write), async (pace, writes) => {
    const codec = gzipCodec()
    const lease = new EncoderPool(2 ** 24).borrowForStream(codec, codec.profile(pace, undefined), 1)
    const [input, output] = [[], []]
    for (const { from, length, step, offThread, rests } of writes) {
      input.push(BUNDLE_V2.subarray(from, from + length))
      output.push(await lease.write(input.at(-1), step, offThread))
      if (rests) lease.rest()
    }
    output.push(await lease.write(Buffer.alloc(0), 'finish', false))
    expect(zlib.gunzipSync(Buffer.concat(output)).equals(Buffer.concat(input))).toBe(true)
  })
  await fc.assert(property, { seed: 1, numRuns: 60 })
})
