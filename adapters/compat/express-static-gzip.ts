// The options of `express-static-gzip`, in wirepress's terms.
import { checkBoolean, checkObject, checkStrings, invalid } from '../../src/base/check.js'
import { TOKEN } from '../../src/negotiation/accept-encoding.js'
import { SUFFIXES } from '../../src/static/names.js'
import { resolveStaticSettings, type StaticOptions, type StaticSettings } from '../../src/static/serve/options.js'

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
  /** `false` leaves `.br` files unused. */
  enableBrotli?: boolean | undefined
  /** Among equal weights, these codings beat a smaller file. Deltas still come first. */
  orderPreference?: readonly string[] | undefined
  customCompressions?: readonly Compression[] | undefined
  indexFromEmptyFile?: boolean | undefined
  serveStatic?: ServeStaticPart | undefined
}

export function fromStaticGzip(root: unknown, given: StaticGzipOptions): StaticSettings {
  checkObject('options', given)
  const {
    enableBrotli,
    orderPreference = [],
    customCompressions = [],
    indexFromEmptyFile,
    serveStatic = {},
    ...own
  } = given
  checkObject('serveStatic', serveStatic ?? {})
  const { maxage, index = indexFromEmptyFile, ...options } = { ...own, ...serveStatic }
  const suffixes = { ...SUFFIXES }
  if (!checkBoolean('enableBrotli', enableBrotli, true)) delete suffixes['br']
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
