import type { Readable } from 'node:stream'
import type { Exchange } from './exchange.js'

/** A response that the core makes itself, for an adapter to send. */
export interface Reply {
  readonly status: number
  readonly headers: Readonly<Record<string, string>>
  readonly body: Buffer | Readable | undefined
}

export function plainReply(status: number, message: string, headers: Record<string, string>): Reply {
  const body = Buffer.from(`${message}\n`)
  return {
    status,
    headers: {
      'Content-Type': 'text/plain; charset=utf-8',
      'Content-Length': String(body.length),
      'X-Content-Type-Options': 'nosniff',
      ...headers,
    },
    body,
  }
}

/** The reply that takes the handler's place, if there is one: a 406 under `strict`, or a dictionary file. */
export function replyInstead(exchange: Exchange): Reply | undefined {
  if (!exchange.isRefused) return exchange.settings.dictionaries.fileReply(exchange.request)
  const offered = [...exchange.settings.offers.keys(), 'identity'].join(', ')
  return plainReply(406, `Not Acceptable. The content codings on offer are: ${offered}.`, { Vary: 'Accept-Encoding' })
}
