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
import { withoutRegisterOptions } from './reply.js'

export interface CompressOptions
  extends RouteCompressOptions, Omit<RouteDecompressOptions, 'limit' | 'encodings' | 'codecs'> {
  /** How request bodies are decoded. `false` leaves them alone, except on routes with options of their own. */
  decompress?: RouteDecompressOptions | false | undefined
  /** `false` limits both directions to routes with options of their own, and to `reply.compress()`. */
  global?: boolean | undefined
  globalCompression?: boolean | undefined
  globalDecompression?: boolean | undefined
}

export interface RouteOptions {
  compress?: RouteCompressOptions | false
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
  if (given === undefined || given === false || (typeof given === 'object' && given !== null)) return given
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
  } = withoutRegisterOptions(given)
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
    const { options: changes, ...ownExtras } = fromResponseOptions(own)
    return { ...response, ...ownExtras, settings: resolveSettings(changes, settings), isAutomatic: true }
  }

  return {
    settings,
    routeFor(own) {
      const [out, into] = [checkOwn('compress', own.compress), checkOwn('decompress', own.decompress)]
      return {
        response: out === undefined ? response : out && responseFor(out),
        request:
          into === undefined
            ? decodesAll && request
            : into &&
              fromRequestOptions({
                ...decoding,
                ...(into.forceRequestEncoding && { requestEncodings: undefined }),
                ...into,
              }),
      }
    },
  }
}
