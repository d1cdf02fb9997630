import { Stream } from 'node:stream'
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

/** Koa 2 pipes a stream and, if it fails after the headers, leaves the client waiting for ever. */
export function breakOnFailure({ body, res }: Context): void {
  if (body instanceof Stream) body.prependOnceListener('error', (error: Error) => res.headersSent && res.destroy(error))
}
