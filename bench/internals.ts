// What the benchmarks measure from inside. The package does not export it, so the build bundles it for them.
export { brotliCodec } from '../src/codecs/brotli.js'
export { dczCodec } from '../src/codecs/dcz.js'
export { decodeBody } from '../src/codecs/decoding/body.js'
export { standardDecoder } from '../src/codecs/decoding/decoders.js'
export { gzipCodec } from '../src/codecs/deflate.js'
export { profileOf } from '../src/codecs/profiles.js'
export { hasNativeZstd, zstdCodec, zstdEngine } from '../src/codecs/zstd.js'
