import type { BrotliOptions, ZlibOptions } from 'node:zlib'
import type { MediaTypeTest, Size } from '../base/check.js'
import type { Codec } from '../codecs/codec.js'
import type { DictionaryRule } from '../dictionaries/rules.js'
import type { DictionaryStore } from '../dictionaries/stores/store.js'

export type EtagMode = 'suffix' | 'weak' | 'drop' | 'keep'

export type DeflateOptions = Omit<ZlibOptions, 'dictionary' | 'info'>

/** The options of brotli and of zstd. `params` is keyed by the constants of `node:zlib`. */
export interface ParamsOptions extends Pick<BrotliOptions, 'params' | 'chunkSize' | 'flush' | 'finishFlush'> {
  /**
   * The library's own level, for every body.
   * @default the level that `effort` gives
   */
  level?: number | undefined
}

/** The key for codecs that take the place of built-in ones. It is for adapters, and no option of a user's. */
export const STAND_INS: unique symbol = Symbol('wirepress.standIns')

/** The options of `compress`, apart from `filter`, whose arguments are each framework's own. */
export interface CoreOptions {
  /**
   * The codings on offer, in the order that breaks ties. With `'auto'`, brotli leads while there is CPU to spare.
   * @default zstd, br, gzip and deflate, as available
   */
  encodings?: readonly string[] | 'auto' | undefined
  /**
   * How hard the encoders work. `'auto'` is dense while there is CPU to spare, and quick when there is not.
   * @default 'auto'
   */
  effort?: 'auto' | 'fastest' | 'default' | 'best' | undefined
  /**
   * Another name for `effort`.
   * @default 'auto'
   */
  level?: CoreOptions['effort']
  /**
   * Replaces what `'auto'` goes by: `clock` gives milliseconds, and `signal` the load from 0 to 1 since its last call.
   * @default the process's own load
   */
  load?: { clock?: (() => number) | undefined; signal?: (() => number) | undefined } | undefined
  /**
   * The options of zstd, or `false` to turn it off.
   * @default true
   */
  zstd?: ParamsOptions | boolean | undefined
  /**
   * The options of br, or `false` to turn it off.
   * @default true
   */
  br?: ParamsOptions | boolean | undefined
  /**
   * The options of gzip, or `false` to turn it off.
   * @default true
   */
  gzip?: DeflateOptions | boolean | undefined
  /**
   * The options of deflate, or `false` to turn it off.
   * @default true
   */
  deflate?: DeflateOptions | boolean | undefined
  /**
   * The smallest body worth encoding.
   * @default 1024
   */
  threshold?: Size | undefined
  /**
   * Replaces the test for compressible media types.
   * @default the compressible types of the media type registry
   */
  types?: MediaTypeTest | undefined
  /**
   * What happens to the ETag of an encoded response.
   * @default 'suffix'
   */
  etag?: EtagMode | undefined
  /**
   * Length jitter against BREACH.
   * @default { maxBytes: 32 }
   */
  padding?: { maxBytes?: number | undefined; secret?: string | Uint8Array | undefined } | boolean | undefined
  /**
   * `'identity'` stops BREACH: a credentialed request from another site gets no compression.
   * @default 'compress'
   */
  crossSite?: 'compress' | 'identity' | undefined
  /**
   * `false` sends encoded whole bodies with no Content-Length.
   * @default true
   */
  contentLength?: boolean | undefined
  /**
   * `false` encodes a whole body even if that makes it no smaller.
   * @default true
   */
  onlyIfSmaller?: boolean | undefined
  /**
   * `true` encodes `text/event-stream`, flushed per event.
   * @default false
   */
  eventStream?: boolean | undefined
  /**
   * `true` answers 406, before the handler runs, when nothing on offer is acceptable.
   * @default false
   */
  strict?: boolean | undefined
  /**
   * Memory for the encoded bodies of responses that repeat. The default shrinks under a memory limit below 1 GB.
   * @default { maxBytes: '32mb' }
   */
  cache?: { maxBytes?: Size | undefined } | boolean | undefined
  /**
   * Budget for encoders. Streams get smaller ones as it fills. The default shrinks under a memory limit below 1 GB.
   * @default '256mb'
   */
  maxEncoderMemory?: Size | undefined
  /**
   * Rules for shared dictionaries (RFC 9842).
   * @default []
   */
  dictionaries?: readonly DictionaryRule[] | undefined
  /**
   * Makes each long-lived script, stylesheet and wasm file the dictionary for its next version. It needs a store.
   * @default false
   * @example
   * app.use(compress({ deltas: true, dictionaryStore: '.dictionaries' }))
   */
  deltas?: boolean | undefined
  /**
   * Where dictionaries are kept beyond this process's memory: a folder's path, `fileStore(dir)` or a Keyv instance.
   * @default undefined
   */
  dictionaryStore?: DictionaryStore | string | URL | undefined
  /**
   * The path under which clients reach this server's root, such as `'/app'`. It makes dictionary URLs absolute, for a
   * proxy that changes more of a path than its start.
   * @default undefined, which keeps them relative
   */
  proxyPrefix?: string | undefined
  /**
   * Further codings. Each is used only for a client that names it.
   * @default []
   */
  codecs?: readonly Codec[] | undefined
}

export interface WithStandIns {
  [STAND_INS]?: readonly Codec[]
}

export const CORE_OPTION_NAMES: readonly string[] = [
  'encodings',
  'effort',
  'level',
  'load',
  'zstd',
  'br',
  'gzip',
  'deflate',
  'threshold',
  'types',
  'filter',
  'etag',
  'padding',
  'crossSite',
  'contentLength',
  'onlyIfSmaller',
  'eventStream',
  'strict',
  'cache',
  'maxEncoderMemory',
  'dictionaries',
  'deltas',
  'dictionaryStore',
  'proxyPrefix',
  'codecs',
]
