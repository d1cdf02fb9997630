// A handler may call its own server, or one that it has started, and pass the reply on. Its client decodes the body and
// keeps the encoded one's headers, or cannot decode it at all. A program that never compressed has no code for that.
// So such a call gets a header, and wirepress leaves the reply alone in whichever process it arrives. Others ignore it.
import { subscribe } from 'node:diagnostics_channel'
import { ClientRequest } from 'node:http'

export const OWN_CALL_HEADER = 'wirepress-own-call'

/** What undici, which is Node's fetch(), tells of a request. */
interface FetchRequest {
  readonly origin: unknown
  readonly headers: unknown
  addHeader(name: string, value: string): unknown
}

/** Takes the host, with its port, that a call is made to. */
export type IsOwnCall = (host: string) => boolean

export function isLoopback(host: string): boolean {
  return /^(?:(?:.+\.)?localhost|127\.[\d.]+|0\.0\.0\.0|\[::1?\])(?::\d+)?$|^::1$/.test(host)
}

export function markOwnFetches(isOwnCall: IsOwnCall): void {
  subscribe('undici:request:create', (message) => {
    const { request } = message as { request: FetchRequest }
    const isMarked = String(request.headers).includes(OWN_CALL_HEADER)
    const host = /^https?:\/\/([^/]+)/.exec(String(request.origin))?.[1]
    if (host !== undefined && !isMarked && isOwnCall(host)) request.addHeader(OWN_CALL_HEADER, '1')
  })
}

type StoreHeader = (this: ClientRequest, firstLine: string, headers: object | null) => unknown

/**
 * Node tells of these too late if their headers are a list, and before a client such as superagent has set any. So this
 * wraps the method that writes the head. A call over a Unix socket has the host "localhost".
 */
export function markOwnRequests(isOwnCall: IsOwnCall): void {
  const prototype = ClientRequest.prototype as { _storeHeader?: StoreHeader }
  const storeHeader = prototype['_storeHeader']
  if (!storeHeader) return
  prototype['_storeHeader'] = function storeMarkedHeader(firstLine, headers) {
    const names = Array.isArray(headers) ? headers.flat() : Object.keys(headers ?? {})
    const has = (wanted: string): boolean => names.some((name) => String(name).toLowerCase() === wanted)
    const needsMark = isOwnCall(this.host) && has('accept-encoding') && !has(OWN_CALL_HEADER)
    return storeHeader.call(this, needsMark ? `${firstLine}${OWN_CALL_HEADER}: 1\r\n` : firstLine, headers)
  }
}
