// What a dictionary saves, and what it costs: it is itself a download.
import { hash } from 'node:crypto'
import { deflateSync } from 'node:zlib'
import { brotliCodec } from '../../codecs/brotli.js'
import { isAvailable } from '../../codecs/capabilities.js'
import { dczCodec, dictionaryProbe } from '../../codecs/dcz.js'
import { encodeOnce } from '../../codecs/once.js'

/** The responses that a client is taken to fetch while it holds a dictionary. */
export const HORIZON = 50

export interface Payback {
  /** The samples' bytes with the dictionary. */
  readonly within: number
  /** The dictionary's own, compressed. */
  readonly download: number
  /** The share of brotli's bytes that it saves. */
  readonly saving: number
  /** After how many responses it has saved its download. */
  readonly payback: number
  /** The bytes that a client saves over `HORIZON` responses, less the download. */
  readonly gain: number
}

export interface SizeEstimator {
  /** The samples' bytes in brotli 4, which is what they would cost with the usual middleware. */
  readonly without: number
  measure(dictionary: Buffer): Promise<Payback>
}

/** False on Deno, whose zlib ignores a dictionary, unless zstd-napi is installed. */
export function canEstimateSizes(): boolean {
  const probe = dictionaryProbe()
  return isAvailable('dcz') || deflateSync(probe, { dictionary: probe }).length < probe.length / 4
}

/** `samples` must be ones that the dictionaries were not trained on. With no zstd, deflate stands in for dcz. */
export async function createSizeEstimator(samples: readonly Buffer[], pause?: () => void): Promise<SizeEstimator> {
  async function total(encode: (sample: Buffer) => Promise<Buffer | undefined> | Buffer): Promise<number> {
    let sum = 0
    for (const sample of samples) {
      sum += ((await encode(sample)) ?? sample).length
      pause?.()
    }
    return sum
  }
  const brotli = brotliCodec({ level: 4 })
  const without = await total((sample) => encodeOnce(brotli, 'default', sample))
  return {
    without,
    async measure(bytes) {
      const dcz = isAvailable('dcz') ? dczCodec({ bytes, hash: hash('sha256', bytes) }) : undefined
      const within = await total((sample) =>
        dcz ? encodeOnce(dcz, 'dense', sample) : deflateSync(sample, { dictionary: bytes }),
      )
      const download = deflateSync(bytes).length
      const each = (without - within) / samples.length
      const payback = each > 0 ? Math.ceil(download / each) : Infinity
      return { within, download, saving: 1 - within / without, payback, gain: each * HORIZON - download }
    },
  }
}
