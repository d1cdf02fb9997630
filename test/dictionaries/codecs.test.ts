import { hash } from 'node:crypto'
import zlib from 'node:zlib'
import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { capabilities } from '../../src'
import { dcbCodec } from '../../src/codecs/dcb'
import { dczCodec } from '../../src/codecs/dcz'
import { EncoderPool } from '../../src/codecs/pool'
import { BUNDLE_V1, BUNDLE_V2, JSON_BODY, noise } from '../support/data'
import { decode, NODE_READS_DCB } from '../support/decode'
import { DICTIONARY } from '../support/dictionaries'

const pool = new EncoderPool(Infinity)
const dictionaryOf = (bytes) => ({ bytes, hash: hash('sha256', bytes) })
const encode = async (codec, body, padding?) =>
  pool.borrow(codec, codec.profile('default', body.length), padding).write(body, 'finish', false)

describe.each([
  ['dcz', dczCodec],
  ['dcb', dcbCodec],
])('%s', (name, create) => {
  it('always decodes, whatever the dictionary and the body', async () => {
    const excerpt = fc
      .tuple(fc.nat(120_000), fc.integer({ min: 1, max: 9000 }))
      .map(([at, length]) => BUNDLE_V1.subarray(at, at + length))
    const start = fc.constantFrom('', '37a430ec', '37a430ec37a430ec').map((hex) => Buffer.from(hex, 'hex'))
    const dictionaries = fc
      .tuple(start, fc.oneof(excerpt, fc.uint8Array({ minLength: 1, maxLength: 40 })))
      .map((parts) => Buffer.concat(parts))
    let declined = 0
    const property = fc.asyncProperty(
      dictionaries,
      fc.array(excerpt, { minLength: 1, maxLength: 3 }),
      fc.nat(60),
      fc.option(fc.nat(40), { nil: undefined }),
      async (dictionary, excerpts, tail, padding) => {
        // The dictionary's tail, repeated at the start of the body, tempts an encoder to copy across the boundary.
        const end = dictionary.subarray(-tail)
        const body = Buffer.concat([end, end, ...excerpts, dictionary])
        const codec = create(dictionaryOf(dictionary))
        for (const _again of [1, 2]) {
          const encoded = await encode(codec, body, padding).catch(() => void declined++)
          if (encoded) expect(decode(name, encoded, dictionary).equals(body)).toBe(true)
        }
      },
    )
    await fc.assert(property, { seed: 3, numRuns: 60 })
    expect(declined).toBeLessThanOrEqual(capabilities()[name].streams ? 0 : 50)
  })

  it('keeps its dictionary and grows by a byte for each byte of padding', async () => {
    const codec = create(dictionaryOf(DICTIONARY))
    const lengths = []
    for (const padding of [0, 1, 2, 31])
      lengths.push((await encode(codec, Buffer.from(JSON_BODY), padding)).length - padding)
    expect([new Set(lengths).size, lengths[0] < JSON_BODY.length / 10]).toEqual([1, true])
  })
})

it('reaches the far end of a large dictionary, within the window that RFC 9842 allows', async () => {
  const dictionary = Buffer.concat([BUNDLE_V1, noise(12_000_000)])
  const codec = dczCodec(dictionaryOf(dictionary))
  const lease = pool.borrow(codec, codec.profile('default', undefined))
  const encoded = Buffer.concat([
    await lease.write(BUNDLE_V2, 'flush', true),
    await lease.write(Buffer.alloc(0), 'finish', true),
  ])
  expect(2 ** (10 + (encoded[45] >> 3))).toBeLessThanOrEqual(1.25 * dictionary.length)
  expect([decode('dcz', encoded, dictionary).equals(BUNDLE_V2), encoded.length < 30_000]).toEqual([true, true])
})

it.skipIf(!NODE_READS_DCB)("makes br-dictionary that Node's own decoder reads", async () => {
  const encoded = await encode(dcbCodec(dictionaryOf(BUNDLE_V1), {}, 'br-dictionary'), BUNDLE_V2, 7)
  expect(zlib.brotliDecompressSync(encoded, { dictionary: BUNDLE_V1 }).equals(BUNDLE_V2)).toBe(true)
})

it('does not trust a runtime that ignores the brotli dictionary', () => {
  expect(capabilities().dcb).toEqual({
    available: true,
    engine: NODE_READS_DCB ? 'node:zlib' : 'brotli-compress',
    streams: NODE_READS_DCB,
  })
})
