// The options of `express-static-gzip`, in wirepress's terms.
import { checkDuration, checkStrings, invalid } from '../../src/base/check.js'
import { TOKEN } from '../../src/negotiation/accept-encoding.js'
import { SUFFIXES } from '../../src/static/names.js'
import {
  resolveStaticSettings,
  STATIC_OPTION_NAMES,
  type StaticOptions,
  type StaticSettings,
} from '../../src/static/serve/options.js'
import { ifBoolean, ifSet, ifTruthy, isObject, keepIf, type Reader, withoutIgnored } from './ignored-options.js'

type ServeStaticPart = Omit<StaticOptions, 'index' | 'dotfiles'> & {
  /** `'ignore'`, `'deny'` or `'allow'`. The types of `serve-static` allow any string. */
  dotfiles?: string | undefined
  index?: StaticOptions['index'] | true
  maxage?: StaticOptions['maxAge']
}

export interface Compression {
  encodingName: string
  fileExtension: string
}

export interface StaticGzipOptions extends ServeStaticPart {
  /**
   * `false` leaves `.br` files unused.
   * @default true
   */
  enableBrotli?: boolean | undefined
  /**
   * Among equal weights, these codings beat a smaller file. Deltas still come first.
   * @default []
   */
  orderPreference?: readonly string[] | undefined
  /**
   * Further codings, each with the extension of its files.
   * @default []
   */
  customCompressions?: readonly Compression[] | undefined
  /**
   * `false` serves no index file.
   * @default true
   */
  indexFromEmptyFile?: boolean | undefined
  /**
   * Options that go before those of the same name at the top level.
   * @default {}
   */
  serveStatic?: ServeStaticPart | undefined
}

const readMaxAge: Reader = (value, name) => {
  try {
    return checkDuration(name, value)
  } catch {
    return undefined
  }
}

/** `serve-static` takes any value for these, and asks only whether it is truthy. */
const SWITCHES = ['acceptRanges', 'cacheControl', 'etag', 'immutable', 'lastModified']

const SERVE_STATIC_READERS: Record<string, Reader> = {
  ...Object.fromEntries(SWITCHES.map((name) => [name, Boolean])),
  fallthrough: ifBoolean,
  redirect: ifBoolean,
  setHeaders: ifTruthy,
  dotfiles: ifSet,
  maxAge: readMaxAge,
  maxage: readMaxAge,
  index: (value) => value || false,
  extensions: (value) => value || false,
}

const READERS: Record<string, Reader> = {
  ...SERVE_STATIC_READERS,
  maxAge: ifSet, // At the top level it is an option of ours too, where a bad duration is an error.
  enableBrotli: Boolean,
  indexFromEmptyFile: Boolean,
  orderPreference: (value) => (typeof value === 'string' ? [value] : keepIf(Array.isArray)(value, '')),
  customCompressions: keepIf((value) => typeof value === 'object' && value !== null),
  serveStatic: (value, name) =>
    isObject(value)
      ? withoutIgnored(value, { readers: SERVE_STATIC_READERS, own: STATIC_OPTION_NAMES }, name)
      : undefined,
}

export function fromStaticGzip(root: unknown, given: StaticGzipOptions): StaticSettings {
  const {
    enableBrotli,
    orderPreference = [],
    customCompressions = [],
    indexFromEmptyFile,
    serveStatic = {},
    ...own
  } = withoutIgnored(given, { readers: READERS, own: STATIC_OPTION_NAMES })
  const { maxage, index = indexFromEmptyFile, ...options } = { ...own, ...serveStatic }
  const suffixes = { ...SUFFIXES }
  if (enableBrotli === false) delete suffixes['br']
  for (const custom of [customCompressions].flat()) {
    if (!TOKEN.test(custom?.encodingName ?? '') || !/^[\w.-]+$/.test(custom.fileExtension ?? '')) {
      throw invalid(
        'customCompressions',
        custom,
        'a list of { encodingName, fileExtension }, with a lower-case token and a plain extension',
      )
    }
    suffixes[custom.encodingName] = `.${custom.fileExtension}`
  }
  const preferred = checkStrings('orderPreference', orderPreference)
  return resolveStaticSettings(
    root,
    { ...options, maxAge: options.maxAge ?? maxage, index: index === true ? undefined : index } as StaticOptions,
    { suffixes, preferred },
  )
}
