// Whatever bytes they get, the parsers give a result or an error with a code, in a time that grows with the length.
import { buffer } from 'node:stream/consumers'
import zlib from 'node:zlib'
import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { compress as zstd } from 'zstd-napi'
import { dictionaryLinks } from '../../src/client/links'
import { standardDecoder } from '../../src/codecs/decoding/decoders'
import { negotiate } from '../../src'
import { availableHash, parseUse } from '../../src/dictionaries/headers'
import { compileMatch } from '../../src/dictionaries/pattern'
import { decodeBody } from '../../src/codecs/decoding/body'
import { codingsOf } from '../../src/negotiation/content-encoding'
import { cacheDirectives } from '../../src/http/cache-control'
import { bareConditions } from '../../src/response/etag'
import { listHasTag } from '../../src/http/entity-tags'
import { rangeOf } from '../../src/static/serve/conditions'
import { readPath } from '../../src/static/serve/path'
import { large } from '../support/data'
import { SKIPPABLE } from '../support/zstd'

async function* inChunks(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

const BODY = large(3000)
const ENCODED = {
  gzip: Buffer.concat([zlib.gzipSync(BODY), zlib.gzipSync(BODY)]),
  deflate: zlib.deflateSync(Buffer.concat([BODY, BODY])),
  br: zlib.brotliCompressSync(Buffer.concat([BODY, BODY])),
  zstd: Buffer.concat([
    SKIPPABLE,
    zstd(BODY, { checksumFlag: true }),
    zstd(Buffer.alloc(0)),
    SKIPPABLE,
    zstd(BODY, { checksumFlag: true }),
  ]),
}

describe.each(Object.entries(ENCODED))('%s', (coding, encoded) => {
  const decode = (bytes, size) => buffer(decodeBody(inChunks(bytes, size), [standardDecoder(coding)], 100_000))

  it.each([1, 2, 7, 1000, 99_999])('decodes in chunks of %i', async (size) => {
    expect((await decode(encoded, size)).equals(Buffer.concat([BODY, BODY]))).toBe(true)
  })

  it('refuses every cut within its last part', async () => {
    for (let cut = 1; cut < 900; cut += cut < 20 ? 1 : 37) {
      await expect(decode(encoded.subarray(0, -cut), 500)).rejects.toMatchObject({ code: 'WIREPRESS_CORRUPT_BODY' })
    }
  })

  it('gives bytes or a coded error for damaged and random input', async () => {
    const damaged = fc
      .tuple(fc.nat(encoded.length - 1), fc.nat(255))
      .map(([at, byte]) => Buffer.from(encoded).fill(byte, at, at + 1))
    const property = fc.asyncProperty(
      fc.oneof(damaged, fc.uint8Array({ minLength: 1 }).map(Buffer.from)),
      fc.integer({ min: 50, max: 3000 }),
      async (bytes, size) => {
        const outcome = await decode(bytes, size).then(
          () => 'bytes',
          (error) => error.code,
        )
        expect(['bytes', 'WIREPRESS_CORRUPT_BODY', 'WIREPRESS_BODY_TOO_LARGE']).toContain(outcome)
      },
    )
    await fc.assert(property, { seed: 8, numRuns: 200 })
  })
})

const PIECES = [
  ',',
  ' ',
  '"',
  ';',
  '=',
  '-',
  '--',
  '<',
  '<>;a',
  '<a>; a ',
  '"\\',
  'W/"',
  '0',
  '1-2,',
  'a;q=0.',
  '/.',
  '%41',
  ':',
]
const PARSERS = {
  'Accept-Encoding': (text) => negotiate(text, ['gzip']),
  'Content-Encoding': codingsOf,
  'Cache-Control': cacheDirectives,
  'If-None-Match': (text) => [
    bareConditions({ 'if-none-match': text, 'if-match': text }, () => ['br'], new Map()),
    listHasTag(text, '"a"'),
  ],
  'Available-Dictionary': (text) => availableHash({ 'available-dictionary': text }),
  'Use-As-Dictionary': parseUse,
  Link: (text) => dictionaryLinks(`${text}compression-dictionary`, new URL('http://h/')),
  Range: (text) => rangeOf({ range: `bytes=${text.slice(0, -1)}` }, 100, { etag: '', lastModified: '' }),
  'a URL path': (text) => readPath(text, 'ignore'),
  'a dictionary pattern': (text) => compileMatch('/*-*/*.*.js')(`/${text}`),
}

it.each(Object.entries(PARSERS))(
  '%s takes any text, and a quarter megabyte of each awkward piece',
  async (_name, parse) => {
    const text = fc.array(fc.oneof(fc.constantFrom(...PIECES), fc.string({ unit: 'binary', maxLength: 3 })), {
      maxLength: 25,
    })
    await fc.assert(
      fc.property(text, (pieces) => void parse(pieces.join(''))),
      { seed: 9, numRuns: 500 },
    )
    // Work that grew with the square of this length would take minutes.
    for (const piece of PIECES) expect(() => parse(`${piece.repeat(2 ** 18 / piece.length)}!`)).not.toThrow()
  },
)

it('reads dictionary links as RFC 8288 has them', () => {
  const header =
    '</a>; title="rel=compression-dictionary, <x>", </b,c>; REL="next Compression-Dictionary", <//other/d>; rel=compression-dictionary, <e>;rel=compression-dictionary'
  expect(dictionaryLinks(header, new URL('http://h/api/x')).map(String)).toEqual(['http://h/b,c', 'http://h/api/e'])
})
