import { bundleV1, bundleV2 } from '../../examples/data.mjs'

export const DICTIONARY = bundleV1.subarray(0, 60_000)
export const MAX_ENCODER_MEMORY = 48 * 2 ** 20

const source = Buffer.concat([bundleV2, bundleV1, bundleV2])

/** The body that belongs to a request. Its number is at both ends, so a piece of another response cannot pass.
 * @param {number} id @param {number} size */
export function bodyFor(id, size) {
  const mark = Buffer.from(`<${id}>`)
  return Buffer.concat([mark, source.subarray(id % 50_000).subarray(0, size), mark])
}

/** One held in memory, one streamed with variants, one streamed with none, and one that is kept only as seekable. */
export const FILES = {
  'files/small.js': bodyFor(1, 9000),
  'files/large.js': Buffer.concat([bodyFor(2, 300_000), bodyFor(3, 300_000)]),
  'files/large.jpg': Buffer.concat([bodyFor(4, 300_000), bodyFor(5, 300_000)]),
  'files/old.log': Buffer.concat([bodyFor(6, 300_000), bodyFor(7, 300_000)]),
}

/** Files for a framework to stream, which repeat and so go through the cache. Together they outgrow it. */
export const REPEATED = [3000, 70_000, 200_000, 390_000, 1_500_000, 3_000_000].map((size, id) =>
  Buffer.concat(
    Array.from({ length: Math.ceil(size / 300_000) }, (_, part) =>
      bodyFor(id * 999 + part * 7001, Math.min(size, 300_000)),
    ),
  ),
)

/** The same length as the file, and so the same headers. @param {Buffer} bytes */
export function changed(bytes) {
  const copy = Buffer.from(bytes)
  copy.write('changed', bytes.length >> 1)
  return copy
}
