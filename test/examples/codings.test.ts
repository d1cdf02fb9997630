import { execFileSync } from 'node:child_process'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { lz4 } from '../../examples/lz4/codec.mjs'
import { BitReader, BitWriter } from '../../examples/series/bits.mjs'
import { series } from '../../examples/series/codec.mjs'
import { datasets } from '../../examples/series/data.mjs'
import { METHODS, packRange } from '../../examples/series/methods.mjs'
import { clientFor } from '../support/client'
import { large } from '../support/data'
import { node, program } from '../support/system'

const LZ4 = program('lz4')
const decode = (codec, bytes) => buffer(codec.decode(Readable.from([bytes.subarray(0, 5), bytes.subarray(5)])))

async function runPair(name) {
  const [url, port] = await node([`examples/${name}/server.mjs`], { env: { PORT: '0' } }).printed(
    /http:\/\/127\.0\.0\.1:(\d+)\//,
  )
  return { ...clientFor(port), ...(await node([`examples/${name}/client.mjs`, url]).exited) }
}

describe('lz4', () => {
  it('has a server and a client that agree', async () => {
    expect(await runPair('lz4')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/329 events[^]*"received":\d/),
    })
  })

  it.skipIf(!LZ4)('agrees with the lz4 command in both directions', async () => {
    const body = large(2_500_000)
    const run = (args, input) => execFileSync(LZ4, args, { input, maxBuffer: 2 ** 24 })
    const encoder = lz4.createEncoder()
    const ours = Buffer.concat([
      await encoder.write(body.subarray(0, 999), 'flush', false),
      await encoder.write(body.subarray(999), 'finish', true),
    ])
    expect(run(['-dc'], ours).equals(body)).toBe(true)
    for (const flags of [[], ['-B4', '-BD', '-BX']])
      expect((await decode(lz4, run(['-c', ...flags], body))).equals(body)).toBe(true)
    await expect(decode(lz4, ours.subarray(0, -1))).rejects.toThrow('too early')
  })
})

describe('series', () => {
  it('has a server and a client that agree', async () => {
    const { stdout, get } = await runPair('series')
    const res = await get('zstd, x-series', {}, '/timestamps')
    expect([stdout, res.coding, res.raw.length < 1000]).toEqual([
      expect.stringMatching(/8759 timestamps, from 2010-01-01T01/),
      'x-series',
      true,
    ])
  })

  it('packs a range as the Smahat method does', () => {
    const out = new BitWriter()
    packRange([12, 0, 17, 15, 78, 10], 0, 100, out)
    expect(out.finish().toString('hex')).toBe('180088f9c280')
  })

  it.each(METHODS.map((method, number) => [number, method]))('loses nothing in method %i', async (_number, method) => {
    const property = fc.property(fc.uint32Array({ minLength: 1, maxLength: 80 }), fc.nat(31), (numbers, shift) => {
      const values = numbers.map((value) => value >>> shift)
      if (method.suits) values.sort()
      const [out, back] = [new BitWriter(), new Uint32Array(values.length)]
      method.write(values, out)
      method.read(back, new BitReader(out.finish()))
      expect(back).toEqual(values)
    })
    await fc.assert(property, { seed: 10, numRuns: 300 })
  })

  it('loses nothing of any bytes, and notices a cut or a changed byte', async () => {
    const arrays = fc.oneof(
      fc.uint8Array({ maxLength: 99 }),
      fc.float64Array({ maxLength: 40 }),
      fc.bigInt64Array({ maxLength: 40 }),
      fc.constantFrom(...Object.values(datasets).map((values) => values.slice(0, 2500))),
    )
    const property = fc.asyncProperty(arrays, fc.nat(), async (values, place) => {
      const bytes = Buffer.from(values.buffer)
      const encoded = await series.createEncoder().write(bytes, 'finish')
      expect((await decode(series, encoded)).equals(bytes)).toBe(true)
      await expect(decode(series, encoded.subarray(0, place % encoded.length))).rejects.toThrow('too early')
      encoded[place % encoded.length] ^= 0x80
      expect((await decode(series, encoded).catch(() => bytes)).equals(bytes)).toBe(true)
    })
    await fc.assert(property, { seed: 11, numRuns: 100 })
  })
})

it('two services send fewer bytes with a dictionary', { timeout: 90_000 }, async () => {
  const { code, stdout } = await node(['examples/services.mjs']).exited
  const [without, within] = stdout.match(/\d+(?= bytes)/g).map(Number)
  expect([code, within < 0.6 * without]).toEqual([0, true])
})
