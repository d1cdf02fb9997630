import { constants } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { BUNDLE_V2 } from '../support/data'

describe.each(adapters.filter(({ name }) => /^(express 5|fastify|koa 4|hono)$/.test(name)))('$name', ({ serve }) => {
  const setUp = async (options) => serve(options, replying(BUNDLE_V2))

  it.each([
    [{ level: 'turbo' }, /"level" is 'turbo'.*'fastest', 'default', 'best'/],
    [{ effort: 'turbo' }, /"effort" is 'turbo'/],
    [{ threshold: '10 apples' }, /"threshold" is '10 apples'/],
    [{ threshold: -1 }, /"threshold" is -1/],
    [{ encodings: ['lzma'] }, /"encodings".*lzma.*zstd, br, gzip/],
    [{ encodings: [] }, /"encodings"/],
    [{ gzip: { level: 12 } }, /"gzip.level" is 12/],
    [{ br: 4 }, /"br" is 4/],
    [{ br: { params: { 999: 1 } } }, /"br.params"/],
    [{ br: { params: { [constants.BROTLI_PARAM_LARGE_WINDOW]: true } } }, /"br.params\[6\]"/],
    [{ zstd: { params: { 101: 27 } } }, /"zstd.params\[101\]" is 27/],
    [{ types: 'text/html' }, /"types"/],
    [{ filter: true }, /"filter"/],
    [{ etag: false }, /"etag"/],
    [{ padding: { maxBytes: 0 } }, /"padding.maxBytes"/],
    [{ padding: { secret: '' } }, /"padding.secret"/],
    [{ padding: null }, /"padding"/],
    [{ strict: 'yes' }, /"strict"/],
    [{ maxEncoderMemory: NaN }, /"maxEncoderMemory"/],
  ])('refuses %j by name', async (options, message) => {
    await expect(setUp(options)).rejects.toMatchObject({
      code: 'WIREPRESS_INVALID_OPTION',
      message: expect.stringMatching(message),
    })
  })

  it.each([
    [{ treshold: 1 }, 'treshold'],
    [{ gzip: { dictionary: Buffer.from('a') } }, 'gzip.dictionary'],
    [{ padding: { max: 1 } }, 'padding.max'],
  ])('refuses the unknown option in %j', async (options, name) => {
    await expect(setUp(options)).rejects.toMatchObject({
      code: 'WIREPRESS_UNKNOWN_OPTION',
      message: expect.stringContaining(`"${name}"`),
    })
  })

  it.each([
    ['gzip', { level: 'fastest' }, { level: 'best' }],
    ['zstd', { zstd: { level: 1 } }, { zstd: { params: { 100: 15 } } }],
    ['br', { br: { level: 1 }, level: 'best' }, { br: { params: { [constants.BROTLI_PARAM_QUALITY]: 9 } } }],
    ['deflate', { deflate: { strategy: constants.Z_HUFFMAN_ONLY } }, {}],
  ])('makes %s larger with %j than with %j', async (coding, worse, better) => {
    const [larger, smaller] = [await (await setUp(worse)).get(coding), await (await setUp(better)).get(coding)]
    expect(smaller.raw.length).toBeLessThan(larger.raw.length * 0.95)
    expect([larger.bytes().equals(BUNDLE_V2), smaller.bytes().equals(BUNDLE_V2)]).toEqual([true, true])
  })
})
