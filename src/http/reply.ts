import type { Readable } from 'node:stream'
import { KB } from '../base/bytes.js'

/** TLS keeps an encrypted copy of each write until the client has read it, so this is what a slow client costs. */
export const PIECE_BYTES: number = 64 * KB

/** A response that the core makes itself, for an adapter to send. */
export interface Reply {
  readonly status: number
  readonly headers: Readonly<Record<string, string>>
  readonly body: Buffer | Readable | undefined
  /** For a file that has compressed variants, its size as it is. */
  readonly originalSize?: number | undefined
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
