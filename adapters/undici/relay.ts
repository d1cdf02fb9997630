import type { IncomingHttpHeaders } from 'node:http'
import { type Duplex, Readable } from 'node:stream'
import type { Dispatcher } from 'undici'
import { errorCodeOf } from '../../src/base/files.js'
import { type Call, connectionLost, type Reading } from '../../src/client/call.js'
import { type CallbackHandler, fromRawHeaders, toRawHeaders } from './callback-handlers.js'

type Controller = Dispatcher.DispatchController

const NOT_AFTER_DECODING = ['content-encoding', 'content-length']

/** Stands between undici and the caller's handler. It is the handler of the one, and the controller of the other. */
export class Relay implements Dispatcher.DispatchHandler {
  paused = false
  aborted = false
  reason: Error | null = null
  rawHeaders: Buffer[] | null = null
  private upstream: Controller | undefined
  private reading: Reading | undefined
  /** The encoded bytes, while a body is being decoded. */
  private encoded: Readable | undefined
  private trailers: IncomingHttpHeaders = {}
  private wake: (() => void) | undefined
  private isSettled = false
  private hasEnded = false
  private delivered = 0
  /** The headers of the reply whose bytes are arriving. A retry further down replaces them when it resumes. */
  private upstreamHeaders: unknown
  /** The URLs that were asked, where redirects are followed further down. */
  private history: readonly URL[] | undefined

  constructor(
    private readonly handler: Dispatcher.DispatchHandler & Pick<CallbackHandler, 'onRequestSent'>,
    private readonly call: Call,
    private readonly follow: (link: URL) => void,
  ) {}

  get rawTrailers(): Controller['rawTrailers'] {
    return this.upstream?.rawTrailers
  }

  pause(): void {
    this.paused = true
    if (!this.encoded) this.upstream?.pause()
  }

  resume(): void {
    this.paused = false
    if (this.encoded) this.wake?.()
    else this.upstream?.resume()
  }

  abort(reason: Error): void {
    this.aborted = true
    this.reason = reason
    this.upstream?.abort(reason)
    // The network's part may be over while decoding is not, and then undici has nothing to say.
    if (this.encoded) this.onResponseError(undefined, reason)
  }

  onRequestStart(controller: Controller, context: unknown): void {
    this.upstream = controller
    this.history = (context as { history?: URL[] } | undefined)?.history
    this.call.started()
    this.handler.onRequestStart?.(this, context)
  }

  onBodySent(...args: Parameters<NonNullable<Dispatcher.DispatchHandler['onBodySent']>>): void {
    this.handler.onBodySent?.(...args)
  }

  onRequestSent(): void {
    this.handler.onRequestSent?.()
  }

  onResponseStarted(): void {
    this.handler.onResponseStarted?.()
  }

  onRequestUpgrade(controller: Controller, status: number, headers: IncomingHttpHeaders, socket: Duplex): void {
    this.handler.onRequestUpgrade?.(controller, status, headers, socket)
  }

  onResponseStart(controller: Controller, status: number, received: IncomingHttpHeaders, message?: string): void {
    this.upstream = controller
    const redirected = (this.history?.length ?? 0) > 1 ? this.history!.at(-1) : undefined
    try {
      this.reading = this.call.read(status, received, redirected)
    } catch (error) {
      return this.abort(error as Error)
    }
    const { decode, links } = this.reading
    links.forEach(this.follow)
    const entries = Object.entries(received).filter(([name]) => !decode || !NOT_AFTER_DECODING.includes(name))
    this.rawHeaders = toRawHeaders(Object.fromEntries(entries))
    this.upstreamHeaders = controller.rawHeaders
    if (decode) this.encoded = new Readable({ read: () => this.upstream?.resume() }).on('error', () => {})
    this.handler.onResponseStart?.(this, status, decode ? Object.fromEntries(entries) : received, message)
    if (decode) this.pump(decode).catch((error: Error) => this.fail(error))
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    this.upstream = controller // A retry further down goes on with another request.
    if (this.isSettled) return
    if (this.encoded && controller.rawHeaders !== this.upstreamHeaders) {
      const raw = controller.rawHeaders
      this.upstreamHeaders = raw
      const refusal = raw && this.call.refusalToResume(Array.isArray(raw) ? fromRawHeaders(raw) : raw)
      if (refusal) return this.fail(refusal)
    }
    if (!this.encoded) this.deliver(chunk)
    else if (!this.encoded.push(chunk)) controller.pause()
  }

  onResponseEnd(_controller: Controller, trailers: IncomingHttpHeaders): void {
    this.trailers = trailers
    this.hasEnded = true
    if (this.encoded) this.encoded.push(null)
    else this.finish()
  }

  onResponseError(_controller: Controller | undefined, given: Error): void {
    if (this.isSettled) return
    this.isSettled = true
    // A retry further down has swallowed the network's error, and now complains that it could not resume.
    const isFailedResume = this.encoded && errorCodeOf(given) === 'UND_ERR_REQ_RETRY'
    const error = isFailedResume ? connectionLost(given) : given
    if (this.encoded) this.call.brokeAt(this.delivered, error)
    this.reading?.capture?.drop()
    this.encoded?.destroy(error)
    this.wake?.()
    this.handler.onResponseError?.(this, error)
  }

  /** Not an abort, which would tell a retry further up that the caller has given up. */
  private fail(error: Error): void {
    this.onResponseError(undefined, error)
    if (!this.hasEnded) this.upstream?.abort(error)
  }

  private async pump(decode: NonNullable<Reading['decode']>): Promise<void> {
    for await (const piece of decode(this.encoded!)) {
      if (this.paused && !this.isSettled)
        await new Promise<void>((resolve) => {
          this.wake = resolve
        })
      if (this.isSettled) return
      this.deliver(piece)
    }
    if (!this.isSettled) this.finish()
  }

  private deliver(chunk: Buffer): void {
    this.delivered += chunk.length
    this.reading?.capture?.add(chunk)
    this.handler.onResponseData?.(this, chunk)
  }

  private finish(): void {
    this.reading?.capture?.complete()
    this.handler.onResponseEnd?.(this, this.trailers)
    this.isSettled = true
  }
}
