import type { FastifyReply, FastifyRequest } from 'fastify'
import type { RequestFacts } from '../../src/response/facts.js'
import type { Reply } from '../../src/response/reply.js'

export function requestFacts({ raw, originalUrl }: FastifyRequest): RequestFacts {
  return { method: raw.method ?? 'GET', url: originalUrl, headers: raw.headers }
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
