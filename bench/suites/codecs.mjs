import { Readable } from 'node:stream'
import zlib from 'node:zlib'
import { compress as zstd } from 'zstd-napi'
import { brotliCodec, standardDecoder, gzipCodec, zstdCodec, decodeBody } from '../internals.built.js'
import { bundleV2, packageFile, payloads } from '../../examples/data.mjs'
import { lz4 } from '../../examples/lz4/codec.mjs'
import { series } from '../../examples/series/codec.mjs'
import { datasets } from '../../examples/series/data.mjs'
import { htmlPages } from '../lib/corpus.mjs'
import { measureCodec } from '../lib/encode.mjs'
import { table, whole } from '../lib/table.mjs'

const corpora = () => ({
  JSON: Buffer.from(payloads.join()),
  HTML: Buffer.concat(htmlPages(30)),
  JS: Buffer.concat([bundleV2, packageFile('jquery-3.7.1', 'dist/jquery.min.js')]),
})

/** @param {Buffer} corpus @param {number} size */
const excerpts = (corpus, size) =>
  Array.from({ length: 8 }, (_, at) => corpus.subarray(Math.floor(((corpus.length - size) * at) / 8)).subarray(0, size))

/** What the default levels are chosen from. */
export async function levels() {
  const contenders = /** @type {const} */ ([
    [zstdCodec, [1, 2, 3, 5]],
    [brotliCodec, [2, 3, 4]],
    [gzipCodec, [2, 3, 4, 6]],
  ])
  const data = Object.entries(corpora())
  const rows = []
  for (const [create, choices] of contenders) {
    for (const level of choices) {
      /** @type {import('../lib/table.mjs').Row} */
      const row = { Level: `${create().name} ${level}` }
      for (const size of [2, 10, 130]) {
        for (const [name, corpus] of data) {
          const { bytes, micros } = await measureCodec(create({ level }), excerpts(corpus, size * 1000))
          row[`${name} ${size} KB`] = `${whole(micros)} / ${whole(bytes / 8)}`
        }
      }
      rows.push(row)
    }
  }
  return { text: table(rows) }
}

/** The example codings beside zstd. */
export async function custom() {
  const cases = [
    ...Object.entries(corpora()).map(([name, corpus]) => ({ codec: lz4, name, body: corpus.subarray(0, 200_000) })),
    ...Object.entries(datasets).map(([name, values]) => ({ codec: series, name, body: Buffer.from(values.buffer) })),
  ]
  const rows = []
  for (const { codec, name, body } of cases) {
    const own = await measureCodec(codec, [body])
    const usual = await measureCodec(zstdCodec(), [body])
    rows.push({
      Coding: codec.name,
      Data: name,
      Original: whole(body.length),
      Bytes: whole(own.bytes),
      'zstd bytes': whole(usual.bytes),
      µs: whole(own.micros),
      'zstd µs': whole(usual.micros),
    })
  }
  return { text: table(rows) }
}

/** A few kilobytes that expand to 10 GB, against the default limit. */
export async function bombs() {
  const zeros = Buffer.alloc(10_000_000)
  const rows = []
  for (const [inner, part] of Object.entries({ gzip: zlib.gzipSync(zeros), zstd: zstd(zeros) })) {
    const bomb = zlib.brotliCompressSync(Buffer.concat(Array(1000).fill(part)), {
      params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 },
    })
    const layers = ['br', inner].flatMap((coding) => standardDecoder(coding) ?? [])
    const start = performance.now()
    const rss = process.memoryUsage.rss()
    const pieces = decodeBody(Readable.from([bomb]), layers, 2 ** 26)
    const outcome = await Readable.from(pieces)
      .forEach(() => {})
      .catch((/** @type {import('wirepress').WirepressError} */ error) => error.status)
    rows.push({
      Codings: `${inner}, br`,
      Bytes: whole(bomb.length),
      Status: String(outcome),
      ms: whole(performance.now() - start),
      'RSS gained, MB': whole(Math.max(0, process.memoryUsage.rss() - rss) / 2 ** 20),
    })
  }
  return { text: table(rows) }
}
