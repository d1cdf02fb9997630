// The plugin's options and each route's, resolved once.
import { checkBoolean, checkObject, invalid } from '../../src/base/check.js'
import { resolveSettings, type Settings } from '../../src/options/settings.js'
import {
  fromRequestOptions,
  fromResponseOptions,
  type RequestExtras,
  type ResponseExtras,
  type RouteCompressOptions,
  type RouteDecompressOptions,
} from '../compat/fastify-compress.js'
import { usedPluginOptions, usedRequestOptions, usedResponseOptions } from '../compat/fastify-ignored.js'
import { withoutRegisterOptions } from './reply.js'

export interface CompressOptions
  extends RouteCompressOptions, Omit<RouteDecompressOptions, 'limit' | 'encodings' | 'codecs'> {
  /**
   * How request bodies are decoded. `false` leaves them alone, except on routes with options of their own.
   * @default {}
   */
  decompress?: RouteDecompressOptions | false | undefined
  /**
   * `false` limits both directions to routes with options of their own, and to `reply.compress()`.
   * @default true
   */
  global?: boolean | undefined
  /**
   * The same as `global`, for responses alone.
   * @default the value of `global`
   */
  globalCompression?: boolean | undefined
  /**
   * The same as `global`, for request bodies alone.
   * @default the value of `global`
   */
  globalDecompression?: boolean | undefined
}

export interface RouteOptions {
  /**
   * Options that go on top of the plugin's, or `false` to leave this route's responses alone.
   * @default undefined
   */
  compress?: RouteCompressOptions | false
  /**
   * Options that go on top of the plugin's, or `false` to leave this route's requests alone.
   * @default undefined
   */
  decompress?: RouteDecompressOptions | false
}

export interface ResponseRoute extends Omit<ResponseExtras, 'options'> {
  readonly settings: Settings
  /** False if only `reply.compress()` encodes. */
  readonly isAutomatic: boolean
}

export interface Route {
  readonly response: ResponseRoute | false
  readonly request: RequestExtras | false
}

function checkOwn<T>(name: string, given: T): T {
  if (given === null) return {} as T
  if (given === undefined || given === false || typeof given === 'object') return given
  throw invalid(name, given, 'an object of options, or false')
}

export function resolveRoutes(given: CompressOptions): { settings: Settings; routeFor(own: RouteOptions): Route } {
  checkObject('options', given)
  const {
    global,
    globalCompression,
    globalDecompression,
    decompress,
    requestEncodings,
    forceRequestEncoding,
    onUnsupportedRequestEncoding,
    onInvalidRequestPayload,
    ...rest
  } = usedPluginOptions(withoutRegisterOptions(given))
  const isGlobal = checkBoolean('global', global, true)
  const { options, ...extras } = fromResponseOptions(rest)
  const settings = resolveSettings(options)
  const response = { ...extras, settings, isAutomatic: checkBoolean('globalCompression', globalCompression, isGlobal) }
  const codecs = rest.codecs?.filter((codec) => codec.decode)
  const decoding = {
    codecs,
    zlib: rest.zlib,
    requestEncodings,
    forceRequestEncoding,
    onUnsupportedRequestEncoding,
    onInvalidRequestPayload,
    ...checkOwn('decompress', decompress),
  }
  const request = fromRequestOptions(decoding)
  const decodesAll = checkBoolean('globalDecompression', globalDecompression, isGlobal) && decompress !== false

  function responseFor(own: RouteCompressOptions): ResponseRoute {
    const { options: changes, ...ownExtras } = fromResponseOptions(usedResponseOptions(own, rest.codecs))
    return { ...response, ...ownExtras, settings: resolveSettings(changes, settings), isAutomatic: true }
  }

  function requestFor(own: RouteDecompressOptions): RequestExtras {
    const changes = usedRequestOptions(own, codecs)
    const withoutList = changes.forceRequestEncoding ? { requestEncodings: undefined } : {}
    return fromRequestOptions({ ...decoding, ...withoutList, ...changes })
  }

  return {
    settings,
    routeFor(own) {
      const forResponse = checkOwn('compress', own.compress)
      const forRequest = checkOwn('decompress', own.decompress)
      return {
        response: forResponse === undefined ? response : forResponse && responseFor(forResponse),
        request: forRequest === undefined ? decodesAll && request : forRequest && requestFor(forRequest),
      }
    },
  }
}
