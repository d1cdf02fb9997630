// What the package's root has for a build. A server imports the root too, so the code is loaded when it is called.
import type { TrainOptions } from './dictionaries/trainer/train.js'
import type { PrecompressOptions } from './static/build/options.js'
import type { PrecompressReport } from './static/build/report/report.js'

/**
 * Writes `.br`, `.zst` and `.gz` beside each compressible file in `dir`, and deltas against earlier releases.
 *
 * @example
 * const { visits } = await precompress('dist', { history: '.wirepress-history' })
 */
export async function precompress(dir: string | URL, options: PrecompressOptions = {}): Promise<PrecompressReport> {
  return (await import('./static/build/precompress.js')).precompress(dir, options)
}

/**
 * Trains a raw dictionary, which serves both dcb and dcz. The same samples always give the same bytes.
 * A dictionary is public and quotes its samples, so they must hold no secrets.
 *
 * @example
 * const dictionary = await trainDictionary(replies.map((reply) => JSON.stringify(reply)), { size: '64kb' })
 */
export async function trainDictionary(
  given: Iterable<string | Uint8Array>,
  options: TrainOptions = {},
): Promise<Buffer> {
  return (await import('./dictionaries/trainer/train.js')).trainDictionary(given, options)
}
