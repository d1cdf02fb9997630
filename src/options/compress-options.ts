import type { BrotliOptions, ZlibOptions } from 'node:zlib'
import type { MediaTypeTest, Size } from '../base/check.js'
import type { Codec } from '../codecs/codec.js'
import type { DictionaryRule } from '../dictionaries/rules.js'
import type { DictionaryStore } from '../dictionaries/stores/store.js'

export type EtagMode = 'suffix' | 'weak' | 'drop' | 'keep'

export type DeflateOptions = Omit<ZlibOptions, 'dictionary' | 'info'>

/** The options of brotli and of zstd. `params` is keyed by the constants of `node:zlib`. */
export interface ParamsOptions extends Pick<BrotliOptions, 'params' | 'chunkSize' | 'flush' | 'finishFlush'> {
  level?: number | undefined
}

/** The key for codecs that take the place of built-in ones. It is for adapters, and no option of a user's. */
export const STAND_INS: unique symbol = Symbol('wirepress.standIns')

/** The options of `compress`, apart from `filter`, whose arguments are each framework's own. */
export interface CoreOptions {
  /**
   * Codings offered. The order breaks ties between equal weights. Default: zstd, br, gzip, deflate, as available.
   * With `'auto'`, brotli leads while there is CPU to spare.
   */
  encodings?: readonly string[] | 'auto' | undefined
  /** Default: `'auto'`, which is dense while there is CPU to spare and quick when there is not. */
  level?: 'auto' | 'fastest' | 'default' | 'best' | undefined
  /** Replaces what `'auto'` goes by: `clock` gives milliseconds, and `signal` the load from 0 to 1 since its last call. */
  load?: { clock?: (() => number) | undefined; signal?: (() => number) | undefined } | undefined
  zstd?: ParamsOptions | boolean | undefined
  br?: ParamsOptions | boolean | undefined
  gzip?: DeflateOptions | boolean | undefined
  deflate?: DeflateOptions | boolean | undefined
  /** The smallest body worth encoding. Default: 1024. */
  threshold?: Size | undefined
  /** Replaces the test for compressible media types. */
  types?: MediaTypeTest | undefined
  /** What happens to the ETag of an encoded response. Default: `'suffix'`. */
  etag?: EtagMode | undefined
  /** Length jitter against BREACH. Default: `{ maxBytes: 32 }`. */
  padding?: { maxBytes?: number | undefined; secret?: string | Uint8Array | undefined } | boolean | undefined
  /** `'identity'` stops BREACH: a credentialed request from another site gets no compression. Default: `'compress'`. */
  crossSite?: 'compress' | 'identity' | undefined
  /** `false` sends encoded whole bodies with no Content-Length. */
  contentLength?: boolean | undefined
  /** `false` encodes a whole body even if that makes it no smaller. */
  onlyIfSmaller?: boolean | undefined
  /** `true` encodes `text/event-stream`, flushed per event. */
  eventStream?: boolean | undefined
  /** `true` answers 406, before the handler runs, when nothing on offer is acceptable. */
  strict?: boolean | undefined
  /** Memory for the encoded bodies of responses that repeat. Default: `{ maxBytes: '32mb' }`. */
  cache?: { maxBytes?: Size | undefined } | boolean | undefined
  /** Budget for encoders. Streams get smaller ones as it fills. Default: `'256mb'`. */
  maxEncoderMemory?: Size | undefined
  /** Rules for shared dictionaries (RFC 9842). */
  dictionaries?: readonly DictionaryRule[] | undefined
  /** Where dictionaries are kept beyond this process's memory. */
  dictionaryStore?: DictionaryStore | undefined
  /**
   * The path under which clients reach this server's root, such as `'/app'`. It makes dictionary URLs absolute, for a
   * proxy that changes more of a path than its start.
   * @default undefined, which keeps them relative
   */
  proxyPrefix?: string | undefined
  /** Further codings. Each is used only for a client that names it. */
  codecs?: readonly Codec[] | undefined
  [STAND_INS]?: readonly Codec[]
}

export const CORE_OPTION_NAMES: readonly string[] = [
  'encodings',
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
  'dictionaryStore',
  'proxyPrefix',
  'codecs',
]
