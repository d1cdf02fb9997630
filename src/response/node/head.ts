import type { OutgoingHttpHeader, OutgoingHttpHeaders } from 'node:http'
import { memoize } from '../../memoize.js'
import { statusAllowsBody } from '../decide.js'
import type { Outgoing } from '../exchange.js'
import { declaredLength, type ResponseFacts } from '../facts.js'
import { pretendHeadersSent, type Undo } from './appearances.js'
import { type AnyResponse, isGone, isHttp2 } from './messages.js'

export type Method = (this: AnyResponse, ...args: unknown[]) => unknown

/** Remembered, since a name that is made anew must be interned before it can be a property key. */
const lowerCase = memoize((name) => name.toLowerCase())

/** A response's status and headers, from the handler's writeHead() until the real one. */
export class Head implements Outgoing {
  readonly facts: ResponseFacts
  private readonly message: string | undefined
  /** Names and values in turn. They are applied together, so that nobody sees the head reopened. */
  private readonly changes: (OutgoingHttpHeader | undefined)[] = []
  private onFinal: ((headers: ResponseFacts['headers']) => void) | undefined
  private reopen: Undo | undefined

  /** `impliedLength` is the body's, when the handler went straight to end(). `sole` are headers that are not on `res`. */
  constructor(
    private readonly res: AnyResponse,
    private readonly impliedLength: number | undefined,
    filtered: boolean | undefined,
    private readonly sole: OutgoingHttpHeaders | undefined,
  ) {
    const headers = sole ?? res.getHeaders()
    this.facts = { status: res.statusCode, headers, length: declaredLength(headers) ?? impliedLength, filtered }
    this.message = isHttp2(res) ? undefined : res.statusMessage
  }

  setHeader(name: string, value: OutgoingHttpHeader): void {
    this.changes.push(name, value)
  }

  removeHeader(name: string): void {
    this.changes.push(name, undefined)
  }

  isWanted(): boolean {
    return !isGone(this.res)
  }

  mustChunk(): boolean {
    const { headers } = this.facts
    return (headers['transfer-encoding'] ?? headers['trailer']) !== undefined || Boolean(this.res._trailer)
  }

  whenFinal(listener: (headers: ResponseFacts['headers']) => void): void {
    this.onFinal = listener
  }

  hold(): void {
    this.reopen = pretendHeadersSent(this.res)
  }

  /** Node declares the length of a body that is given to end() only if it wrote the head itself. */
  declareImpliedLength(method: string): void {
    const { impliedLength, facts } = this
    if (impliedLength === undefined || facts.headers['content-length'] !== undefined) return
    if (statusAllowsBody(facts.status) && method !== 'HEAD' && !this.mustChunk())
      this.setHeader('Content-Length', impliedLength)
  }

  send(writeHead: Method): void {
    const { res, changes, message, facts, sole } = this
    this.reopen?.(res)
    for (let at = 0; at < changes.length; at += 2) {
      const name = changes[at] as string
      const value = changes[at + 1]
      if (sole && value === undefined) delete sole[lowerCase(name)]
      else if (sole) sole[lowerCase(name)] = value
      else if (value === undefined) res.removeHeader(name)
      else res.setHeader(name, value)
    }
    if (message) writeHead.call(res, facts.status, message, sole)
    else writeHead.call(res, facts.status, sole)
    this.onFinal?.(res.getHeaders())
  }
}
