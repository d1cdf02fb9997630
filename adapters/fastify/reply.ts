import type { FastifyReply, FastifyRequest } from 'fastify'
import type { RequestFacts } from '../../src/response/facts.js'
import type { Reply } from '../../src/response/reply.js'

export function requestFacts({ raw, originalUrl }: FastifyRequest): RequestFacts {
  return { method: raw.method ?? 'GET', url: originalUrl, headers: raw.headers }
}

export function sendReply(reply: FastifyReply, { status, headers, body }: Reply): FastifyReply {
  return reply.code(status).headers(headers).send(body)
}
