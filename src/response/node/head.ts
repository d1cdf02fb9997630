import { type OutgoingHttpHeader, type OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { watchEvent } from '../../base/listeners.js'
import { memoize } from '../../base/memoize.js'
import { declaredLength, type ResponseFacts, statusAllowsBody } from '../../http/facts.js'
import { type AnyResponse, atLastStep, isGone, isHttp2, onClose } from '../../http/node-messages.js'
import type { FinalListener, OutgoingResponse } from '../outgoing.js'
import type { Methods } from './methods.js'
import { showOwnHeaders } from './own-headers.js'
import { pretendHeadersSent, settleClosedStream, type Undo } from './pretended-state.js'
import { mergeHeaders } from './arguments.js'

const NOT_ASCII = /[\u0080-\uffff]/

/** Remembered, since a name that is made anew must be interned before it can be a property key. */
const lowerCase = memoize((name) => name.toLowerCase())

/** A response's status and headers, from the handler's writeHead() until the real one. */
export class Head implements OutgoingResponse {
  readonly facts: ResponseFacts
  private readonly message: string | undefined
  /** Names and values in turn. They are applied together, so that nobody sees the head reopened. */
  private readonly changes: (OutgoingHttpHeader | undefined)[] = []
  private finalListeners: FinalListener[] | undefined
  private reopen: Undo | undefined
  /** True if the handler gave end() the whole body as UTF-8 text. Node then sends the head in UTF-8 too, not Latin-1. */
  isBeforeText = false

  /** `measure` gives the body's length, when the handler went straight to end(). `sole` are headers that are not on `res`. */
  constructor(
    private readonly res: AnyResponse,
    private readonly inner: Methods,
    measure: (() => number) | undefined,
    filtered: boolean | undefined,
    private readonly sole: OutgoingHttpHeaders | undefined,
  ) {
    const headers = sole ?? res.getHeaders()
    this.facts = { status: res.statusCode, headers, length: declaredLength(headers) ?? measure?.(), filtered }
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

  get mayChange(): boolean {
    return !this.inner.areNodes && this.inner.writeHead !== ServerResponse.prototype.writeHead
  }

  whenFinal(listener: FinalListener): void {
    this.finalListeners ??= []
    this.finalListeners.push(listener)
  }

  whenOver(listener: () => void): void {
    if (isGone(this.res)) return listener()
    onClose(this.res, listener)
    // What stands in for a connection may never close.
    watchEvent(this.res, 'finish', listener)
  }

  hold(): void {
    this.reopen = pretendHeadersSent(this.res)
  }

  /** Node declares the length of a body that is given to end() only if it wrote the head itself, so this does. */
  sendUnencoded(method: string): void {
    const { length, headers, status } = this.facts
    const lacksLength = length !== undefined && headers['content-length'] === undefined
    if (lacksLength && statusAllowsBody(status) && method !== 'HEAD' && !this.mustChunk())
      this.setHeader('Content-Length', length)
    this.send()
  }

  send(): void {
    const { res, changes, message, facts, finalListeners } = this
    const { writeHead } = this.inner
    let { sole } = this
    this.finalListeners = undefined
    this.reopen?.(res)
    if (finalListeners && !this.mayChange) for (const listener of finalListeners) listener(facts.headers, this)
    else if (finalListeners) {
      if (sole) mergeHeaders(res, sole)
      sole = undefined
      atLastStep(res, () => finalListeners.forEach((listener) => listener(res.getHeaders(), res)))
    }
    for (let at = 0; at < changes.length; at += 2) {
      const name = changes[at] as string
      const value = changes[at + 1]
      if (sole && value === undefined) delete sole[lowerCase(name)]
      else if (sole) sole[lowerCase(name)] = value
      else if (value === undefined) res.removeHeader(name)
      else res.setHeader(name, value)
    }
    const { statusCode } = res
    if (message) writeHead.call(res, facts.status, message, sole)
    else writeHead.call(res, facts.status, sole)
    if (this.isBeforeText && facts.length !== undefined && NOT_ASCII.test(res._header ?? '') && !this.mustChunk())
      res._header = Buffer.from(res._header!).toString('latin1')
    if (this.inner.isUnasked && !sole && changes.includes('Content-Encoding')) {
      const names = changes.filter((_, at) => at % 2 === 0) as string[]
      showOwnHeaders(res, facts.headers, names.map(lowerCase))
    }
    // A status that is set after the head is not sent, but the handler's logger reads it.
    if (statusCode !== facts.status) res.statusCode = statusCode
    if (this.reopen && isHttp2(res) && isGone(res) && !res.headersSent) settleClosedStream(res)
  }

  /** For a response whose connection is broken, so that nobody is left to hear of an error. */
  sendIfPossible(): void {
    try {
      this.send()
    } catch {
      // Other middleware has failed on a response that nobody will get.
    }
  }
}
