// The options and errors of `@fastify/compress`, in wirepress's terms.
import type { Stream } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { checkBoolean, checkFunction, checkMediaTypeTest, type MediaTypeTest } from '../../src/base/check.js'
import { codecsFrom, decodersFrom, type ZlibLike } from '../../src/codecs/zlib-like.js'
import { text } from '../../src/http/facts.js'
import { hasCompressibleType } from '../../src/http/media-type.js'
import {
  type CoreOptions,
  type DeflateOptions,
  type ParamsOptions,
  STAND_INS,
} from '../../src/options/compress-options.js'
import {
  type DecodeSettings,
  type DecompressOptions,
  resolveDecodeSettings,
} from '../../src/options/decompress-options.js'
import { checkCodings } from '../../src/options/offer.js'

export type Filter = (request: FastifyRequest, reply: FastifyReply) => boolean

export interface RouteCompressOptions extends CoreOptions {
  /**
   * Replaces the media-type test.
   * @default compress.filter
   */
  filter?: Filter | undefined
  /**
   * Types to encode beside the usual ones.
   * @default undefined
   */
  customTypes?: MediaTypeTest | undefined
  /**
   * The options of brotli.
   * @default {}
   */
  brotliOptions?: ParamsOptions | undefined
  /**
   * The options of gzip and deflate. Its `params` go to zstd.
   * @default {}
   */
  zlibOptions?: (DeflateOptions & Pick<ParamsOptions, 'params'>) | undefined
  /**
   * A module to use in the place of `node:zlib`.
   * @default undefined
   */
  zlib?: unknown
  /**
   * Decodes a payload that is itself gzip or deflate data.
   * @default false
   */
  inflateIfDeflated?: boolean | undefined
  /**
   * Gives the payload for a client that takes no coding on offer.
   * @default undefined
   */
  onUnsupportedEncoding?:
    ((encoding: string, request: FastifyRequest, reply: FastifyReply) => string | Buffer | Stream) | undefined
  /**
   * Has no effect: the size up to which a body is encoded at once follows from its coding and level.
   * @default undefined
   */
  syncThreshold?: number | undefined
  /**
   * Has no effect: Content-Length is always exact or absent.
   * @default true
   */
  removeContentLengthHeader?: boolean | undefined
}

export interface RouteDecompressOptions extends DecompressOptions {
  /**
   * The codings to take in requests.
   * @default all that this runtime decodes
   */
  requestEncodings?: readonly string[] | undefined
  /**
   * Decodes every request body as this coding, whatever its header says.
   * @default undefined
   */
  forceRequestEncoding?: string | undefined
  /**
   * A module to use in the place of `node:zlib`.
   * @default undefined
   */
  zlib?: unknown
  /**
   * Gives the error for a request in a coding that is not taken.
   * @default undefined
   */
  onUnsupportedRequestEncoding?:
    ((encoding: string, request: FastifyRequest, reply: FastifyReply) => object | undefined | null) | undefined
  /**
   * Gives the error for a request body that does not decode.
   * @default undefined
   */
  onInvalidRequestPayload?:
    ((encoding: string, request: FastifyRequest, error: Error) => object | undefined | null) | undefined
}

export interface ResponseExtras extends Pick<
  RouteCompressOptions,
  'filter' | 'inflateIfDeflated' | 'onUnsupportedEncoding'
> {
  options: CoreOptions
}

/** As in `@fastify/compress`, the user's test is not asked about a reply that has no body or may not be encoded. */
function filterWith(isCustom: (type: string) => boolean): Filter {
  return (request, reply) => {
    const type = text(reply.getHeader('content-type'))
    const isEncoded = (reply.getHeader('content-encoding') ?? 'identity') !== 'identity'
    const isAsked = type !== '' && !isEncoded && request.headers['x-no-compression'] === undefined
    return (isAsked && isCustom(type)) || hasCompressibleType(type)
  }
}

/** Only what was given comes out, so that a route's options can go on top of the plugin's. */
export function fromResponseOptions(given: RouteCompressOptions): ResponseExtras {
  const {
    customTypes,
    brotliOptions,
    zlibOptions,
    zlib,
    inflateIfDeflated,
    onUnsupportedEncoding,
    syncThreshold: _syncThreshold,
    removeContentLengthHeader: _removeContentLengthHeader,
    ...own
  } = given

  const { params, ...deflate } = zlibOptions ?? {}
  const isCustom = customTypes === undefined ? undefined : checkMediaTypeTest('customTypes', customTypes)
  const filter = own.filter ?? (isCustom && filterWith(isCustom))
  return {
    options: {
      ...(zlibOptions && { gzip: deflate, deflate }),
      ...(params && { zstd: { params } }),
      ...(brotliOptions && { br: brotliOptions }),
      ...(zlib !== undefined && { [STAND_INS]: codecsFrom(zlib as ZlibLike, zlibOptions, brotliOptions) }),
      ...own,
    },
    ...(filter && { filter }),
    ...(inflateIfDeflated !== undefined && {
      inflateIfDeflated: checkBoolean('inflateIfDeflated', inflateIfDeflated, false),
    }),
    ...(checkFunction('onUnsupportedEncoding', onUnsupportedEncoding) && { onUnsupportedEncoding }),
  }
}

export interface RequestExtras {
  settings: DecodeSettings
  forcedEncoding: string | undefined
  translate(error: Error, encoding: string, request: FastifyRequest, reply: FastifyReply): Error
}

/** What the user's hook returns is laid over the error. A hook that throws or returns nothing leaves the usual one. */
function overlaid(error: Error, usual: object, ask: () => object | undefined | null): Error {
  try {
    const own = ask()
    if (own)
      return own instanceof Error
        ? Object.assign(own, { statusCode: (error as { statusCode?: number }).statusCode, ...own })
        : Object.assign(error, { status: undefined }, own)
  } catch {
    // As if it had returned nothing.
  }
  return Object.assign(error, usual)
}

export function fromRequestOptions(given: RouteDecompressOptions): RequestExtras {
  const {
    requestEncodings,
    forceRequestEncoding,
    zlib,
    onUnsupportedRequestEncoding,
    onInvalidRequestPayload,
    ...own
  } = given
  checkFunction('onUnsupportedRequestEncoding', onUnsupportedRequestEncoding)
  checkFunction('onInvalidRequestPayload', onInvalidRequestPayload)
  const { limit, decoders } = resolveDecodeSettings({ encodings: requestEncodings, ...own })
  if (forceRequestEncoding !== undefined)
    checkCodings('forceRequestEncoding', [forceRequestEncoding], [...decoders.keys()])
  const standIns = (zlib ? decodersFrom(zlib as ZlibLike) : []).filter(([coding]) => decoders.has(coding))
  return {
    settings: { limit, decoders: new Map([...decoders, ...standIns]) },
    forcedEncoding: forceRequestEncoding,
    translate(error, encoding, request, reply) {
      const { code } = error as { code?: string }
      if (code === 'WIREPRESS_UNSUPPORTED_CODING') {
        const usual = {
          code: 'FST_CP_ERR_INVALID_CONTENT_ENCODING',
          message: `Unsupported Content-Encoding: ${encoding}`,
        }
        return overlaid(error, usual, () => onUnsupportedRequestEncoding?.(encoding, request, reply))
      }
      if (code !== 'WIREPRESS_CORRUPT_BODY') return error
      return overlaid(error, { code: 'FST_CP_ERR_INVALID_CONTENT' }, () =>
        onInvalidRequestPayload?.(encoding, request, (error.cause ?? error) as Error),
      )
    },
  }
}
