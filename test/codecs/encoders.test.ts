import zlib from 'node:zlib'
import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { capabilities } from '../../src'
import { BROTLI, brotliCodec } from '../../src/codecs/brotli'
import { deflateCodec, GZIP, gzipCodec } from '../../src/codecs/deflate'
import { handleWorks, zlibEngine } from '../../src/codecs/engines/zlib'
import { FramedEncoder } from '../../src/codecs/framing'
import { padGzip } from '../../src/codecs/padding'
import { EncoderPool } from '../../src/codecs/pool'
import { ZSTD, zstdCodec } from '../../src/codecs/zstd'
import { BUNDLE_V2, large, noise } from '../support/data'
import { decode, decodeSoFar } from '../support/decode'

const codecs = [zstdCodec(), brotliCodec(), gzipCodec(), deflateCodec()]
const pool = new EncoderPool(Infinity)
const whole = (codec, body, padding?, effort = 'default', offThread = false) =>
  pool.borrow(codec, codec.profile(effort, body.length), padding).write(body, 'finish', offThread)

describe.each(codecs)('$name', (codec) => {
  it('adds exactly one byte for each byte of padding', () => {
    const body = large(3000)
    const base = whole(codec, body, 0).length
    for (const padding of [...Array(70).keys(), 255, 256, 4095]) {
      const encoded = whole(codec, body, padding)
      expect([encoded.length - base, decode(codec.name, encoded).equals(body)]).toEqual([padding, true])
    }
  })

  it('keeps its level when its encoder is used again', () => {
    const sizes = ['fastest', 'best', 'fastest', 'best'].map(
      (effort) => whole(codec, BUNDLE_V2, undefined, effort).length,
    )
    expect(sizes.slice(2)).toEqual(sizes.slice(0, 2))
    expect(sizes[1]).toBeLessThan(sizes[0] * 0.95)
  })

  it.each([false, true])('takes more than its output buffer holds (off thread: %s)', async (offThread) => {
    const body = noise(3_000_000)
    expect(decode(codec.name, await whole(codec, body, 5, 'fastest', offThread)).equals(body)).toBe(true)
  })

  it('round-trips any sequence of writes, and all that was flushed can be read', async () => {
    const chunk = fc
      .tuple(fc.constantFrom(large, noise), fc.oneof(fc.nat(40), fc.nat(150_000)))
      .map(([make, length]) => make(length))
    const writes = fc.array(fc.tuple(chunk, fc.constantFrom('continue', 'flush'), fc.boolean()), { maxLength: 5 })
    const property = fc.asyncProperty(writes, fc.option(fc.nat(40), { nil: undefined }), async (steps, padding) => {
      const lease = pool.borrow(codec, codec.profile('default', undefined), padding)
      const [input, output] = [[], []]
      for (const [bytes, step, offThread] of steps) {
        input.push(bytes)
        output.push(await lease.write(bytes, step, offThread))
        if (step === 'flush')
          expect(decodeSoFar(codec.name, Buffer.concat(output)).equals(Buffer.concat(input))).toBe(true)
      }
      output.push(await lease.write(Buffer.alloc(0), 'finish', false))
      expect(decode(codec.name, Buffer.concat(output)).equals(Buffer.concat(input))).toBe(true)
    })
    await fc.assert(property, { seed: 2, numRuns: 40 })
  })
})

it.each([1, 12, 19, 22])('keeps the zstd window within 8 MB at level %i', async (level) => {
  const codec = zstdCodec({ level })
  for (const size of [undefined, 2 ** 30]) {
    const lease = pool.borrow(codec, codec.profile('default', size), undefined)
    const start = await lease.write(large(1000), 'flush', false)
    lease.release()
    expect(start[4] & 0x20).toBe(0)
    expect(2 ** (10 + (start[5] >> 3)) * (1 + (start[5] & 7) / 8)).toBeLessThanOrEqual(8 * 2 ** 20)
  }
})

it('uses the kept handle on this runtime', () => {
  expect([GZIP, BROTLI, ...(zlib.zstdCompress ? [ZSTD] : [])].every(handleWorks)).toBe(true)
})

it('falls back to the public stream when the handle fails its round trip', async () => {
  const broken = { ...GZIP, decodeSync: () => Buffer.from('something else') }
  const encoder = new FramedEncoder(zlibEngine(broken, {}), { pad: padGzip })
  encoder.pad(9)
  const first = await encoder.write(large(100_000), 'flush', false)
  expect([encoder.reusable, decodeSoFar('gzip', first).length]).toEqual([false, 100_000])
  const rest = await encoder.write(noise(100_000), 'finish', false)
  expect(decode('gzip', Buffer.concat([first, rest])).equals(Buffer.concat([large(100_000), noise(100_000)]))).toBe(
    true,
  )
})

it('says which engine gives each coding', () => {
  expect(capabilities()).toMatchObject({
    zstd: { available: true, streams: true, engine: zlib.zstdCompress ? 'node:zlib' : 'zstd-napi' },
    gzip: { available: true, streams: true, engine: 'node:zlib' },
  })
})

// Only the zlib of Node's own builds reads past the end of its input, so on other builds this cannot fail.
describe.each([gzipCodec(), deflateCodec()])('$name, on an encoder that has had another body', (codec) => {
  const before = (length, last) => Buffer.from(`${'y'.repeat(length)}${last}yyyy`)

  it.each(['dense', 'quick'])('gives the same bytes at the %s effort, whatever that body held', (effort) => {
    for (const length of [1500, 9000]) {
      // Its last three bytes came before, and there a "d" followed them.
      const body = Buffer.concat([BUNDLE_V2.subarray(0, length), Buffer.from('\x01\x02\x03d-\x01\x02\x03')])
      const results = ['d', 'e', '\0'].map((last) => {
        whole(codec, before(body.length, last), undefined, effort)
        return whole(codec, body, undefined, effort).toString('hex')
      })
      expect(new Set(results).size).toBe(1)
    }
  })

  it('gives the same bytes at the first flush of a stream', () => {
    const profile = codec.profile('default', undefined)
    const body = Buffer.from('Start \x01\x02\x03d-\x01\x02\x03')
    const results = ['d', 'e'].map((last) => {
      pool.borrow(codec, profile, undefined).write(before(body.length, last), 'finish', false)
      const lease = pool.borrow(codec, profile, undefined)
      return Buffer.concat([lease.write(body, 'flush', false), lease.write(Buffer.alloc(0), 'finish', false)]).toString(
        'hex',
      )
    })
    expect(results[0]).toBe(results[1])
  })
})
