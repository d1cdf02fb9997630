import type { FastifyReply, FastifyRequest } from 'fastify'
import type { RequestFacts } from '../../src/http/facts.js'
import { isBridged } from '../../src/http/node-messages.js'
import type { Reply } from '../../src/http/reply.js'

export const OPT_OUT_HEADER = 'x-no-compression'

export function requestFacts(request: FastifyRequest, reply: FastifyReply): RequestFacts {
  const { raw, originalUrl: url } = request
  const method = raw.method ?? 'GET'
  return {
    method,
    url,
    headers: raw.headers,
    source: request,
    message: raw,
    isBridged: isBridged(raw, reply.raw),
    optOutHeader: OPT_OUT_HEADER,
  }
}

export function sendReply(reply: FastifyReply, { status, headers, body }: Reply): FastifyReply {
  return reply.code(status).headers(headers).send(body)
}

/** Fastify reads these options of `register` itself, and passes them on to the plugin too. */
export function withoutRegisterOptions<T extends object>(options: T): T {
  return Object.fromEntries(
    Object.entries(options).filter(([name]) => !['prefix', 'logLevel', 'logSerializers'].includes(name)),
  ) as T
}
