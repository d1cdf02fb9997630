// The event that is published for each response. With no subscriber, nothing here is made or called.
import { channel } from 'node:diagnostics_channel'
import { watchEvent } from '../base/listeners.js'
import { type RequestFacts, statusAllowsBody } from './facts.js'
import { type AnyResponse, type Method, onClose } from './node-messages.js'

/**
 * What the `wirepress:response` channel carries. Either `coding` or `skipped` is set.
 *
 * @example
 * subscribe('wirepress:response', (event) => console.log((event as ResponseEvent).bytesOut))
 */
export interface ResponseEvent {
  method: string
  /** The path and query. */
  url: string
  coding: string | undefined
  skipped: string | undefined
  bytesIn: number
  bytesOut: number
  /** Undefined for a precompressed file. */
  level: number | undefined
  /** True if it was not compressed for this response: it came from the cache, or from a precompressed file. */
  cached: boolean
}

const responses = channel('wirepress:response')

/** One response may pass both `compress()` and `serveStatic()`, and they fill in one event between them. */
const tallies = new WeakMap<object, Tally>()

export const isObserved = (): boolean => responses.hasSubscribers

export class Tally {
  bytesIn = 0
  bytesOut = 0
  private encoding: Pick<ResponseEvent, 'coding' | 'level' | 'cached'> | undefined
  private reason: string | undefined
  private isPublished = false

  constructor(private readonly request: Pick<RequestFacts, 'method' | 'url'>) {}

  /** The one that has been filed under a response, or a Fetch request. */
  static of(owner: object): Tally | undefined {
    return tallies.get(owner)
  }

  fileUnder(owner: object): this {
    tallies.set(owner, this)
    return this
  }

  encoded(coding: string, bytesIn: number, level: number | undefined, cached: boolean): void {
    this.encoding = { coding, level, cached }
    this.bytesIn = bytesIn
  }

  /** It does not undo `encoded`: a precompressed file is one that `compress()` skips. */
  skip(reason: string): void {
    this.reason = reason
  }

  /** Only the first call counts. `otherwise` is the reason, if nothing was ever decided. */
  publish(otherwise = 'aborted'): void {
    if (this.isPublished) return
    this.isPublished = true
    const { request, encoding, bytesOut } = this
    const event: ResponseEvent = {
      method: request.method,
      url: request.url,
      coding: encoding?.coding,
      skipped: encoding ? undefined : (this.reason ?? otherwise),
      bytesIn: encoding ? this.bytesIn : bytesOut,
      bytesOut,
      level: encoding?.level,
      cached: encoding?.cached ?? false,
    }
    responses.publish(event)
  }
}

/** Counts what is written to a Node response from here on, through `writer`, and publishes when that is over. */
export function tallyOn(res: AnyResponse, request: RequestFacts, writer: object = res): Tally {
  const known = Tally.of(res)
  if (known) return known
  const tally = new Tally(request).fileUnder(res)
  const methods = writer as Record<'write' | 'end', Method>
  let isEnded = false
  for (const name of ['write', 'end'] as const) {
    const inner = methods[name]
    methods[name] = (chunk, ...rest) => {
      const isSent = !isEnded && request.method !== 'HEAD' && statusAllowsBody(res.statusCode)
      if (isSent && (typeof chunk === 'string' || ArrayBuffer.isView(chunk)))
        tally.bytesOut += Buffer.byteLength(
          chunk as string,
          typeof rest[0] === 'string' ? (rest[0] as BufferEncoding) : undefined,
        )
      isEnded ||= name === 'end'
      return inner.call(res, chunk, ...rest)
    }
  }
  const publish = (): void => tally.publish(isEnded ? 'headers-sent' : 'aborted')
  watchEvent(res, 'finish', publish)
  onClose(res, publish)
  return tally
}
