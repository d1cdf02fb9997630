// The few features that need a payload before Fastify writes it.
import { Readable } from 'node:stream'
import { isAnyArrayBuffer } from 'node:util/types'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { inflatedIfDeflated, sniffCoding } from '../../src/codecs/decoding/sniff.js'
import { namesAnyOf } from '../../src/negotiation/negotiate.js'
import { OPT_OUT_HEADER } from './reply.js'
import type { ResponseRoute } from './routes.js'

/** `reply.compress()` also takes an ArrayBuffer and generators, which `reply.send()` would turn into JSON. */
export function sendable(payload: unknown): unknown {
  if (payload === undefined || payload === null) return new TypeError('reply.compress() needs a payload.')
  if (isAnyArrayBuffer(payload)) return Buffer.from(payload)
  if (typeof payload !== 'object' || 'pipe' in payload || 'getReader' in payload) return payload
  const isGenerator = Symbol.asyncIterator in payload || (Symbol.iterator in payload && 'next' in payload)
  return isGenerator ? Readable.from(payload as Iterable<unknown>, { objectMode: false }) : payload
}

function inflated(payload: unknown, reply: FastifyReply): unknown {
  const isDeflated = Buffer.isBuffer(payload) && sniffCoding(payload) !== undefined
  if (reply.hasHeader('content-encoding') || !(isDeflated || payload instanceof Readable)) return payload
  const source = Readable.from(payload as Buffer | Readable, { objectMode: false })
  reply.removeHeader('content-length')
  return Readable.from(inflatedIfDeflated(source), { objectMode: false }).once('close', () =>
    (payload as Partial<Readable>).destroy?.(),
  )
}

/** The replies for which `onUnsupportedEncoding` has been called. Its error's own reply must not call it again. */
const refused = new WeakSet<FastifyReply>()

export function payloadFor(
  route: ResponseRoute,
  request: FastifyRequest,
  reply: FastifyReply,
  payload: unknown,
): unknown {
  const accepted = request.headers['accept-encoding']
  if (
    payload !== undefined &&
    payload !== null &&
    route.onUnsupportedEncoding &&
    !refused.has(reply) &&
    (reply.getHeader('content-encoding') ?? 'identity') === 'identity' &&
    request.headers[OPT_OUT_HEADER] === undefined &&
    !namesAnyOf(accepted, [...route.settings.offers.keys()])
  ) {
    refused.add(reply)
    const answer: unknown = route.onUnsupportedEncoding(accepted!, request, reply)
    if (answer instanceof Error) throw answer
    return answer
  }
  return route.inflateIfDeflated ? inflated(payload, reply) : payload
}
