// What the core knows of a request and a response, whichever framework they came from.
import type { IncomingHttpHeaders, OutgoingHttpHeader } from 'node:http'

export interface RequestFacts {
  readonly method: string
  /** The path and query as the client sent them, before any router took a prefix off. */
  readonly url: string
  /** The scheme and host of a Fetch request's URL. Such a request need not have a Host header. */
  readonly urlOrigin?: string | undefined
  /** By lower-case name. The core rewrites the conditional headers in place. */
  headers: IncomingHttpHeaders
  /** Handlers and hooks change a request's headers to opt out, so they are read from here again as the response starts. */
  readonly source?: { readonly headers: IncomingHttpHeaders } | undefined
  /** Node's own request, where there is one. It knows the connection, and the headers as they came. */
  readonly message?: { readonly rawHeaders?: string[]; readonly socket?: unknown } | undefined
  /** True behind an AWS Lambda bridge, which takes a body for text unless its coding is gzip, deflate or br. */
  readonly isBridged?: boolean | undefined
  /** What to negotiate on in the place of Accept-Encoding, where an option says what a missing one means. */
  assumeEncoding?: ((header: string | undefined) => string | undefined) | undefined
  /** A header that turns encoding off by being there. */
  readonly optOutHeader?: string | undefined
}

export interface ResponseFacts {
  readonly status: number
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, OutgoingHttpHeader | undefined>>
  /** The length of the body, where it is declared or at hand. */
  readonly length: number | undefined
  /** What the user's `filter` said, if there is one. */
  readonly filtered: boolean | undefined
}

/** Where changes to a response's headers go. A `ServerResponse` is one. */
export interface HeaderWriter {
  setHeader(name: string, value: OutgoingHttpHeader): unknown
  removeHeader(name: string): unknown
}

/** A header as one string, with repeated lines joined. An absent one is empty. */
export function text(value: OutgoingHttpHeader | undefined): string {
  if (typeof value === 'string') return value
  return Array.isArray(value) ? value.join(', ') : value === undefined ? '' : String(value)
}

export function declaredLength(headers: ResponseFacts['headers']): number | undefined {
  const value = headers['content-length']
  return value === undefined ? undefined : Number(value)
}

export function isEncoded({ headers }: Pick<ResponseFacts, 'headers'>): boolean {
  const { 'content-encoding': coding, 'transfer-encoding': transfer } = headers
  if (transfer !== undefined && !/^(?:chunked|identity)?$/i.test(text(transfer).trim())) return true
  return coding !== undefined && !/^(?:identity)?$/i.test(text(coding).trim())
}

export function statusAllowsBody(status: number): boolean {
  return status >= 200 && status !== 204 && status !== 205 && status !== 304
}
