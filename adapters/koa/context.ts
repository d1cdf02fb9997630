import { Stream } from 'node:stream'
import type { Context } from 'koa'
import { makeRoomForListener } from '../../src/base/listeners.js'
import type { RequestFacts } from '../../src/http/facts.js'
import { isBridged } from '../../src/http/node-messages.js'
import type { Reply } from '../../src/http/reply.js'

export function requestFacts({ method, originalUrl: url, req, res }: Context): RequestFacts {
  return { method, url, headers: req.headers, source: req, message: req, isBridged: isBridged(req, res) }
}

export function sendReply(ctx: Context, { status, headers, body }: Reply): void {
  ctx.status = status
  if (body) ctx.body = body
  ctx.set(headers)
}

/** Koa 2 pipes a stream and, if it fails after the headers, leaves the client waiting for ever. */
export function breakOnFailure({ body, res }: Context): void {
  if (!(body instanceof Stream)) return
  makeRoomForListener(body)
  body.prependOnceListener('error', (error: Error) => res.headersSent && res.destroy(error))
}
