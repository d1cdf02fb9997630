import { errorMonitor } from 'node:events'
import { Stream } from 'node:stream'
import type { Context } from 'koa'
import { inNextTurn } from '../../src/base/timers.js'
import type { RequestFacts } from '../../src/http/facts.js'
import { type AnyResponse, isBridged, isGone } from '../../src/http/node-messages.js'
import type { Reply } from '../../src/http/reply.js'

export function requestFacts({ method, originalUrl: url, req, res }: Context): RequestFacts {
  return { method, url, headers: req.headers, source: req, message: req, isBridged: isBridged(req, res) }
}

export function sendReply(ctx: Context, { status, headers, body }: Reply): void {
  ctx.status = status
  if (body) ctx.body = body
  ctx.set(headers)
}

/**
 * Koa 2 pipes a stream and, if it fails after the headers, leaves the client waiting for ever. Later versions, and an
 * application that answers by itself, have dealt with it by the next turn.
 */
export function breakOnFailure(ctx: Context): void {
  const { body, res } = ctx
  if (!(body instanceof Stream)) return
  function breakIfStuck(error: Error): void {
    const isSentByKoa = ctx.body === body && ctx.respond !== false
    if (isSentByKoa && res.headersSent && !res.writableEnded && !isGone(res as AnyResponse)) res.destroy(error)
  }
  // Koa 4 leaves an error to the application if that has a listener for it, and a monitor is none.
  const event = body.listenerCount('error') > 0 ? errorMonitor : 'error'
  body.once(event, (error: Error) => inNextTurn(() => breakIfStuck(error)))
}
