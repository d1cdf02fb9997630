// The many ways to call writeHead(), write() and end().
import { type OutgoingHttpHeader, type OutgoingHttpHeaders, validateHeaderName, validateHeaderValue } from 'node:http'
import { Writable } from 'node:stream'
import { isUint8Array } from 'node:util/types'
import { memoize } from '../../base/memoize.js'
import { type AnyResponse, isHttp2 } from '../../http/node-messages.js'
import type { WriteCallback } from '../body-writer.js'

export type Chunk = string | Uint8Array

type Pair = [string, OutgoingHttpHeader]
export type HeadersArgument = OutgoingHttpHeaders | OutgoingHttpHeader[] | Pair[]

export function encodingAmong(argument: unknown): BufferEncoding | undefined {
  return argument && typeof argument === 'string' ? (argument as BufferEncoding) : undefined
}

export function callbackAmong(first: unknown, second: unknown, third?: unknown): WriteCallback | undefined {
  const found = typeof first === 'function' ? first : typeof second === 'function' ? second : third
  return typeof found === 'function' ? (found as WriteCallback) : undefined
}

/** Throws Node's own error for a chunk or an encoding of the wrong kind. */
export function assertChunk(chunk: unknown, encoding: BufferEncoding | undefined): asserts chunk is Chunk {
  if (typeof chunk === 'string' ? !encoding || Buffer.isEncoding(encoding) : isUint8Array(chunk)) return
  // A plain stream takes more kinds of view than a response does.
  new Writable({ write() {} }).write(ArrayBuffer.isView(chunk) ? {} : chunk, encoding ?? 'utf8')
}

/** Whether Node would take this head. If not, it goes straight to Node, which throws its own error. */
export function isValidHead(res: AnyResponse, status: number, message: string | undefined, headers: unknown): boolean {
  if (isHttp2(res) ? status < 200 || status > 599 : status < 100 || status > 999) return false
  if (Array.isArray(headers) && !Array.isArray(headers[0]) && headers.length % 2 !== 0) return false
  try {
    if (message) validateHeaderValue('statusMessage', message)
    return true
  } catch {
    return false
  }
}

function pairsOf(headers: HeadersArgument): Pair[] {
  if (!Array.isArray(headers)) return Object.entries(headers) as Pair[]
  if (Array.isArray(headers[0])) return headers as Pair[]
  return Array.from({ length: headers.length / 2 }, (_, at) => headers.slice(at * 2, at * 2 + 2) as Pair)
}

/** Puts the headers that were passed to writeHead() on the response, where they override and can be read. */
export function mergeHeaders(res: AnyResponse, headers: HeadersArgument): void {
  const seen: string[] = []
  for (const [name, value] of pairsOf(headers)) {
    if (!name) continue
    const key = String(name).toLowerCase()
    // A name that comes twice is two header lines, as with Set-Cookie.
    res.setHeader(name, seen.includes(key) ? ([res.getHeader(name), value].flat() as string[]) : value)
    seen.push(key)
  }
}

const isLowerCaseName = memoize((name) => {
  validateHeaderName(name)
  return name === name.toLowerCase()
})

/**
 * A checked copy of the headers that were passed to writeHead(), if they are the only ones and have lower-case
 * names, as Fastify's do. Those need no merging, which would put Node on its slower path.
 */
export function soleHeaders(res: AnyResponse, headers: HeadersArgument): OutgoingHttpHeaders | undefined {
  if (Array.isArray(headers) || isHttp2(res) || res.getHeaderNames().length > 0) return undefined
  const copy = { ...headers }
  for (const name in copy) {
    if (name === '' || !isLowerCaseName(name)) return undefined
    validateHeaderValue(name, copy[name] as string)
  }
  return copy
}
