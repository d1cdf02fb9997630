// The options of `koa-compress`, in wirepress's terms.
import type { Context } from 'koa'
import { checkChoice, checkSize } from '../../src/base/check.js'
import { type BuiltInCoding, isAvailable } from '../../src/codecs/capabilities.js'
import { STANDARD_CODINGS } from '../../src/negotiation/negotiate.js'
import type { CoreOptions } from '../../src/options/compress-options.js'
import { checkCodings } from '../../src/options/offer.js'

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
  /** The coding for a request that has no Accept-Encoding. */
  defaultEncoding?: string | undefined
  /** The coding for `Accept-Encoding: *`. */
  wildcardAcceptEncoding?: string | undefined
  /** These lead, and the other codings follow. */
  encodingPreference?: readonly string[] | undefined
}

export interface Translated {
  options: CoreOptions
  /** What to negotiate on in the place of this header, if anything. */
  assumedEncoding(header: string | undefined): string | undefined
  /** The options that one response changes, if any. */
  changesFor(ctx: Context): CoreOptions | undefined
}

/** `null` turns a coding off, and means no threshold. */
function settle(options: ResponseOptions, call: (value: unknown) => unknown): CoreOptions {
  const entries = PER_RESPONSE.filter((name) => options[name] !== undefined).map((name) => {
    const value = call(options[name])
    return [
      name,
      name === 'threshold' ? (value === null || value === false ? 0 : value) : value === null ? false : value,
    ]
  })
  return Object.fromEntries(entries) as CoreOptions
}

export function fromKoaCompress({
  defaultEncoding,
  wildcardAcceptEncoding,
  encodingPreference,
  ...own
}: KoaCompressOptions): Translated {
  const choices = ['*', 'identity', ...STANDARD_CODINGS]
  const wildcard = checkChoice('wildcardAcceptEncoding', wildcardAcceptEncoding || undefined, choices, '*')
  const absent = checkChoice('defaultEncoding', defaultEncoding || undefined, choices, 'identity')
  const options = {
    ...own,
    ...settle(own, (value) => (typeof value === 'function' ? undefined : value)),
  } as CoreOptions
  if (encodingPreference !== undefined) {
    const order = [...checkCodings('encodingPreference', encodingPreference, STANDARD_CODINGS), ...STANDARD_CODINGS]
    const custom = Array.isArray(own.codecs) ? own.codecs.map(({ name }: { name: string }) => name) : []
    options.encodings ??= [...custom, ...order.filter((coding) => isAvailable(coding as BuiltInCoding))]
  }
  const functions = Object.fromEntries(
    PER_RESPONSE.filter((name) => typeof own[name] === 'function').map((name) => [name, own[name]]),
  )
  const hasFunctions = Object.keys(functions).length > 0

  function changesFor(ctx: Context): CoreOptions | undefined {
    const local: unknown = ctx['compress']
    if (local === false || (!hasFunctions && typeof local !== 'object')) return undefined
    const { type, length } = ctx.response
    const call = (value: unknown): unknown => (typeof value === 'function' ? call(value(type, length, ctx)) : value)
    const changes = settle({ ...functions, ...(local as ResponseOptions) }, call)
    // Only the outcome matters, and with two values there are few sets of options to prepare.
    if (changes.threshold !== undefined)
      changes.threshold = length < checkSize('threshold', changes.threshold, 0) ? Number.MAX_SAFE_INTEGER : 0
    return changes
  }

  function assumedEncoding(header: string | undefined): string | undefined {
    const meant = header || absent
    return meant === '*' ? wildcard : header ? undefined : meant
  }
  return { options, assumedEncoding, changesFor }
}
