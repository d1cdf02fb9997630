// The options of `compression`, in wirepress's terms.

import {
  CORE_OPTION_NAMES,
  type CoreOptions,
  type DeflateOptions,
  type ParamsOptions,
} from '../../src/options/compress-options.js'
import {
  ifSet,
  ifTruthy,
  keepIf,
  readParamsOptions,
  readThreshold,
  rulesWith,
  withoutIgnored,
} from './ignored-options.js'

export interface CompressionOptions extends Omit<CoreOptions, 'level' | 'threshold'>, Omit<DeflateOptions, 'level'> {
  /**
   * A number is the level of gzip and deflate.
   * @default 'auto'
   */
  level?: CoreOptions['level'] | number
  /**
   * The smallest body worth encoding.
   * @default 1024
   */
  threshold?: CoreOptions['threshold'] | false
  /**
   * The same as `br`.
   * @default true
   */
  brotli?: ParamsOptions | undefined
  /**
   * The coding for a request that has no Accept-Encoding.
   * @default 'identity'
   */
  enforceEncoding?: string | undefined
}

/** `compression` passes all its options to zlib. These are the ones that zlib reads, beside `level`. */
const ZLIB_NAMES = ['memLevel', 'windowBits', 'strategy', 'chunkSize', 'flush', 'finishFlush']

const RULES = rulesWith(
  {
    ...Object.fromEntries(ZLIB_NAMES.map((name) => [name, ifSet])),
    level: ifSet,
    filter: ifTruthy,
    threshold: (value, name) => (value === false ? value : readThreshold(value, name)),
    brotli: readParamsOptions,
    enforceEncoding: keepIf((value) => ['identity', 'gzip', 'deflate', 'br', 'zstd'].includes(value as string)),
  },
  ['dictionary'],
)

export const COMPRESSION_OPTION_NAMES: readonly string[] = [
  ...new Set([...CORE_OPTION_NAMES, ...Object.keys(RULES.readers)]),
]

export function fromCompression(given: CompressionOptions): { options: CoreOptions; assumedEncoding: string } {
  const { level, threshold, brotli, enforceEncoding, ...rest } = withoutIgnored(given, RULES)
  const part = (isForZlib: boolean): object =>
    Object.fromEntries(Object.entries(rest).filter(([name]) => ZLIB_NAMES.includes(name) === isForZlib))
  const own: CoreOptions = part(false)
  const zlib: DeflateOptions = { ...part(true), level: typeof level === 'number' ? level : undefined }
  const withZlib = (chosen: CoreOptions['gzip'] = true): CoreOptions['gzip'] =>
    chosen === true ? zlib : chosen && typeof chosen === 'object' ? { ...zlib, ...chosen } : chosen
  return {
    options: {
      ...own,
      level: typeof level === 'number' ? undefined : level,
      threshold: threshold === false ? undefined : threshold,
      br: own.br ?? brotli,
      gzip: withZlib(own.gzip),
      deflate: withZlib(own.deflate),
    },
    assumedEncoding: enforceEncoding ?? 'identity',
  }
}
