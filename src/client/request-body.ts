import { Readable } from 'node:stream'
import { toBuffer } from '../base/bytes.js'
import type { MaybePromise } from '../base/maybe-promise.js'
import { codecFailure } from '../codecs/codec.js'
import { encodeOnce, encodePieces } from '../codecs/once.js'
import type { RequestHeaders } from './call.js'
import type { ClientSettings } from './options.js'

/** The body to send in the place of `body`, with `headers` changed to match. A form or a Blob goes as it is. */
export function encodeRequestBody<Body>(
  body: Body,
  headers: RequestHeaders,
  settings: ClientSettings,
): MaybePromise<Body | Buffer | Readable> {
  const { requestCodec: codec, threshold } = settings
  if (!codec || !body || headers['content-encoding'] !== undefined) return body
  if (typeof body === 'string' || ArrayBuffer.isView(body)) {
    const bytes = toBuffer(body)
    if (bytes.length < threshold) return body
    return encodeOnce(codec, 'default', bytes).then(
      (encoded) => {
        if (!encoded) return body
        Object.assign(headers, { 'content-encoding': codec.name, 'content-length': String(encoded.length) })
        return encoded
      },
      (error: unknown) => Promise.reject(codecFailure(codec, error)),
    )
  }
  if (typeof body !== 'object' || !(Symbol.asyncIterator in body) || Number(headers['content-length']) < threshold)
    return body
  const encoded = encodePieces(codec, 'default', body as AsyncIterable<Uint8Array | string>, undefined)
  if (!encoded) return body
  headers['content-encoding'] = codec.name
  delete headers['content-length']
  // As a stream, so that a retry can see that it has been spent.
  return Readable.from(encoded, { objectMode: false }).once('close', () => body instanceof Readable && body.destroy())
}
