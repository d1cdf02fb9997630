import type { IncomingMessage } from 'node:http'
import { WirepressError } from '../base/errors.js'
import { decodeBody } from '../codecs/decoding/body.js'
import type { HeaderWriter } from '../http/facts.js'
import { isOnSocket, type NodeRequest } from '../http/node-messages.js'
import { codingsOf, MAX_STACKED } from '../negotiation/content-encoding.js'
import type { DecodeSettings } from '../options/decompress-options.js'
import { replaceBody } from './replace-body.js'

export interface RequestDecoding {
  readonly settings: DecodeSettings
  readonly response: Pick<HeaderWriter, 'setHeader'>
  /** Gets a failure that no reader of the request listens for. */
  onUnheard(error: Error): void
  /** May put another error in the place of one that decoding ends with. */
  translate?(error: Error): Error
}

function hasBody(req: NodeRequest): boolean {
  const { 'content-length': length, 'transfer-encoding': transfer } = req.headers
  if (length !== undefined) return Number(length) > 0
  if ('stream' in req) return !req.stream.endAfterHeaders
  // A request that is made in the process, as by `fastify.inject`, need not say how its body is framed.
  return transfer !== undefined || (!isOnSocket(req) && req.headers['content-type'] !== undefined)
}

function removeHeaders(req: NodeRequest, names: string[]): void {
  // Node builds `headersDistinct` on first use, from a count of the raw headers that it keeps to itself.
  const { headers, headersDistinct, rawHeaders } = req as IncomingMessage
  for (const name of names) {
    delete headers[name]
    delete headersDistinct?.[name]
  }
  for (let at = (rawHeaders?.length ?? 0) - 2; at >= 0; at -= 2)
    if (names.includes(rawHeaders[at]!.toLowerCase())) rawHeaders.splice(at, 2)
}

/** RFC 9110, 15.5.16. */
function unsupported(header: string, { settings, response }: RequestDecoding): WirepressError {
  const accepted = [...settings.decoders.keys()].join(', ') || 'identity'
  response.setHeader('Accept-Encoding', accepted)
  const message = `Unsupported Content-Encoding ${JSON.stringify(header.slice(0, 80))}. At most ${MAX_STACKED} of these may be applied: ${accepted}.`
  return new WirepressError('WIREPRESS_UNSUPPORTED_CODING', message, { headers: { 'Accept-Encoding': accepted } })
}

/** From now on `req` reads as a plain body. Throws the 415 if its coding is not taken. */
export function decodeRequest(req: NodeRequest, decoding: RequestDecoding): void {
  const header = req.headers['content-encoding']
  if (header === undefined || req.readableDidRead) return
  const { limit, decoders } = decoding.settings
  const codings = hasBody(req) ? codingsOf(header) : []
  if (codings.length > MAX_STACKED || codings.some((coding) => !decoders.has(coding)))
    throw unsupported(header, decoding)
  if (codings.length === 0) return removeHeaders(req, ['content-encoding'])
  removeHeaders(req, ['content-encoding', 'content-length', 'transfer-encoding'])
  // With neither this nor a length, parsers take it that there is no body.
  req.headers['transfer-encoding'] = 'chunked'
  if ('headersDistinct' in req) req.headersDistinct['transfer-encoding'] = ['chunked']
  req.rawHeaders?.push('Transfer-Encoding', 'chunked')

  async function* transform(arriving: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    try {
      const layers = codings.map((coding) => decoders.get(coding)!)
      yield* decodeBody(arriving, layers, limit)
    } catch (error) {
      throw decoding.translate?.(error as Error) ?? error
    }
  }
  replaceBody(req as IncomingMessage, { transform, onUnheard: decoding.onUnheard })
}
