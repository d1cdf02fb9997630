// The options of `koa-compress`, in wirepress's terms.
import type { Context } from 'koa'
import { checkSize } from '../../src/base/check.js'
import { type BuiltInCoding, isAvailable } from '../../src/codecs/capabilities.js'
import { STANDARD_CODINGS } from '../../src/negotiation/negotiate.js'
import type { CoreOptions } from '../../src/options/compress-options.js'
import { checkCodings } from '../../src/options/offer.js'
import {
  keepIf,
  type Reader,
  readNamedLevel,
  readParamsOptions,
  readThreshold,
  readZlibOptions,
  rulesWith,
  usableAmong,
  withoutIgnored,
} from './ignored-options.js'

const PER_RESPONSE = ['threshold', 'level', ...STANDARD_CODINGS] as const
type PerResponse = (typeof PER_RESPONSE)[number]

type Dynamic<T> = T | null | ((mediaType: string, size: number, ctx: Context) => Dynamic<T>)

type PerResponseFunction<T> = (mediaType: string, size: number, ctx: Context) => Dynamic<T>

export type ThresholdFunction = PerResponseFunction<CoreOptions['threshold']>
export type ZlibOptionsFunction = PerResponseFunction<CoreOptions['gzip']>
export type BrotliOptionsFunction = PerResponseFunction<CoreOptions['br']>
export type ZstdOptionsFunction = PerResponseFunction<CoreOptions['zstd']>
export type EncodingOptions = Dynamic<CoreOptions['gzip'] | CoreOptions['br']>

/** What `ctx.compress` may hold, beside `true` and `false`. */
export type ResponseOptions = { [Name in PerResponse]?: Dynamic<CoreOptions[Name]> }

export interface KoaCompressOptions extends Omit<CoreOptions, PerResponse>, ResponseOptions {
  /**
   * The coding for a request that has no Accept-Encoding.
   * @default 'identity'
   */
  defaultEncoding?: string | undefined
  /**
   * The coding for `Accept-Encoding: *`.
   * @default 'gzip'
   */
  wildcardAcceptEncoding?: string | undefined
  /**
   * These lead, and the other codings follow.
   * @default ['zstd', 'br', 'gzip', 'deflate']
   */
  encodingPreference?: readonly string[] | undefined
}

export interface TranslatedOptions {
  options: CoreOptions
  /** What to negotiate on in the place of this header, if anything. */
  assumedEncoding(header: string | undefined): string | undefined
  hasChanges(ctx: Context): boolean
  /** The options that one response changes. This calls the user's functions. */
  changesFor(ctx: Context): CoreOptions
}

/** `null` and `false` mean no threshold, and `null` turns a coding off. */
const PER_RESPONSE_READERS: Record<PerResponse, Reader> = {
  threshold: (value, name) => (value === null || value === false ? 0 : readThreshold(value, name)),
  level: readNamedLevel,
  zstd: (value, name) => value !== null && readParamsOptions(value, name),
  br: (value, name) => value !== null && readParamsOptions(value, name),
  gzip: (value, name) => value !== null && readZlibOptions(value, name),
  deflate: (value, name) => value !== null && readZlibOptions(value, name),
}

/** A function is called later. A coding's option is ours too, so a number or a string there is left to fail. */
function isPassedOn(key: PerResponse, value: unknown): boolean {
  const isCoding = key !== 'threshold' && key !== 'level'
  return typeof value === 'function' || (isCoding && Boolean(value) && typeof value !== 'object')
}

const CHOICES: readonly unknown[] = ['*', 'identity', ...STANDARD_CODINGS]

const RULES = rulesWith({
  ...Object.fromEntries(
    PER_RESPONSE.map((key): [string, Reader] => [
      key,
      (value, name) => (isPassedOn(key, value) ? value : PER_RESPONSE_READERS[key](value, name)),
    ]),
  ),
  defaultEncoding: keepIf((value) => CHOICES.includes(value)),
  wildcardAcceptEncoding: keepIf((value) => CHOICES.includes(value)),
  encodingPreference: usableAmong((coding) => coding !== '*' && CHOICES.includes(coding)),
})

export function fromKoaCompress(given: KoaCompressOptions): TranslatedOptions {
  const {
    defaultEncoding: absent = 'identity',
    wildcardAcceptEncoding: wildcard = '*',
    encodingPreference,
    ...own
  } = withoutIgnored(given, RULES)
  const functions = Object.fromEntries(
    PER_RESPONSE.filter((name) => typeof own[name] === 'function').map((name) => [name, own[name]]),
  )
  const options = {
    ...own,
    ...Object.fromEntries(Object.keys(functions).map((name) => [name, undefined])),
  } as CoreOptions
  if (encodingPreference !== undefined) {
    const order = [...checkCodings('encodingPreference', encodingPreference, STANDARD_CODINGS), ...STANDARD_CODINGS]
    const custom = Array.isArray(own.codecs) ? own.codecs.map(({ name }: { name: string }) => name) : []
    options.encodings ??= [...custom, ...order.filter((coding) => isAvailable(coding as BuiltInCoding))]
  }
  const hasFunctions = Object.keys(functions).length > 0

  const hasChanges = (ctx: Context): boolean => hasFunctions || typeof ctx.compress === 'object'

  function changesFor(ctx: Context): CoreOptions {
    const local: unknown = ctx.compress
    const { type, length } = ctx.response
    const call = (value: unknown): unknown => (typeof value === 'function' ? call(value(type, length, ctx)) : value)
    const wanted: ResponseOptions = { ...functions, ...(local as ResponseOptions) }
    const changes: Record<string, unknown> = {}
    for (const name of PER_RESPONSE) {
      const value = call(wanted[name])
      if (value !== undefined) changes[name] = PER_RESPONSE_READERS[name](value, name)
      if (name !== 'threshold') continue
      // Only the outcome matters, and with two values there are few sets of options to prepare.
      const isTooShort = (length ?? Infinity) < checkSize('threshold', changes['threshold'] ?? options.threshold, 1024)
      if (isTooShort) return value === undefined ? {} : { threshold: Number.MAX_SAFE_INTEGER }
      if (changes['threshold'] !== undefined) changes['threshold'] = 0
    }
    return changes
  }

  function assumedEncoding(header: string | undefined): string | undefined {
    const meant = header || absent
    return meant === '*' ? wildcard : header ? undefined : meant
  }
  return { options, assumedEncoding, hasChanges, changesFor }
}
