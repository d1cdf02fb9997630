import type { Context } from 'koa'
import type { RequestFacts } from '../../src/response/facts.js'
import type { Reply } from '../../src/response/reply.js'

export function requestFacts(ctx: Context): RequestFacts {
  return { method: ctx.method, url: ctx.originalUrl, headers: ctx.req.headers }
}

export function sendReply(ctx: Context, { status, headers, body }: Reply): void {
  ctx.status = status
  if (body) ctx.body = body
  ctx.set(headers)
}
