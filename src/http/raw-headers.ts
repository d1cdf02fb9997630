import type { IncomingHttpHeaders } from 'node:http'
import { text } from './facts.js'

interface Message {
  readonly headers?: IncomingHttpHeaders
  readonly rawHeaders?: string[]
  readonly headersDistinct?: Record<string, string[] | undefined>
}

/** After a change to `headers`. Frameworks that are built on `Request` read `rawHeaders` instead. */
export function copyToRawHeaders(message: Message, name: string): void {
  // Node makes `headersDistinct` at its first use, and would fail then on a list that has become shorter.
  const { headers, rawHeaders, headersDistinct } = message
  if (!headers || !rawHeaders) return
  const value = headers[name] === undefined ? undefined : text(headers[name])
  const first = rawHeaders.findIndex((one, at) => at % 2 === 0 && one.toLowerCase() === name)
  if (first === -1) return
  for (let at = rawHeaders.length - 2; at > first; at -= 2)
    if (rawHeaders[at]!.toLowerCase() === name) rawHeaders.splice(at, 2)
  if (value === undefined) rawHeaders.splice(first, 2)
  else rawHeaders[first + 1] = value
  if (!headersDistinct) return
  if (value === undefined) delete headersDistinct[name]
  else headersDistinct[name] = [value]
}
