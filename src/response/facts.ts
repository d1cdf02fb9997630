// What the core knows of a request and a response, whichever framework they came from.
import type { IncomingHttpHeaders, OutgoingHttpHeader } from 'node:http'

export interface RequestFacts {
  readonly method: string
  /** The path and query as the client sent them, before any router took a prefix off. */
  readonly url: string
  /** By lower-case name. The core rewrites the conditional headers in place. */
  readonly headers: IncomingHttpHeaders
  /** What to negotiate on in the place of Accept-Encoding, where an option says what a missing one means. */
  assumedEncoding?: string | undefined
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
  const coding = headers['content-encoding']
  return coding !== undefined && !/^(?:identity)?$/i.test(text(coding).trim())
}
