// undici 6 calls a handler's onConnect, onHeaders, onData and so on. Later versions pass a controller to other hooks.
// The relay speaks the later form, and these two functions translate on each side of it.
import type { IncomingHttpHeaders } from 'node:http'
import type { Dispatcher } from 'undici'

type Handler = Dispatcher.DispatchHandler
type RawHeaders = (Buffer | string)[]

export interface CallbackHandler extends Pick<Handler, 'onResponseStarted' | 'onBodySent'> {
  onConnect(abort: (reason?: Error) => void, context?: unknown): void
  onRequestSent?(): void
  onHeaders?(status: number, headers: RawHeaders, resume: () => void, message?: string): boolean
  onData?(chunk: Buffer): boolean
  onComplete?(trailers: RawHeaders | null): void
  onError?(error: Error): void
}

export function toRawHeaders(headers: IncomingHttpHeaders): Buffer[] {
  return Object.entries(headers).flatMap(([name, values]) =>
    [values ?? []].flat().flatMap((value) => [Buffer.from(name, 'latin1'), Buffer.from(value, 'latin1')]),
  )
}

export function fromRawHeaders(raw: RawHeaders | null): IncomingHttpHeaders {
  const headers = Object.create(null) as Record<string, string | string[]>
  for (let at = 0; raw && at < raw.length; at += 2) {
    const name = raw[at]!.toString('latin1').toLowerCase()
    const value = raw[at + 1]!.toString('latin1')
    headers[name] = name in headers ? [headers[name]!, value].flat() : value
  }
  return headers
}

export function withControllerHooks(handler: CallbackHandler): Handler & Pick<CallbackHandler, 'onRequestSent'> {
  return {
    onRequestStart: (controller, context) => handler.onConnect((reason) => controller.abort(reason!), context),
    onBodySent: (...args) => handler.onBodySent?.(...args),
    onRequestSent: () => handler.onRequestSent?.(),
    onResponseStarted: () => handler.onResponseStarted?.(),
    onResponseStart(controller, status, headers, message) {
      const goesOn = handler.onHeaders?.(status, toRawHeaders(headers), () => controller.resume(), message)
      if (goesOn === false) controller.pause()
    },
    onResponseData(controller, chunk) {
      if (handler.onData?.(chunk) === false) controller.pause()
    },
    onResponseEnd: (_controller, trailers) => handler.onComplete?.(toRawHeaders(trailers)),
    onResponseError: (_controller, error) => handler.onError?.(error),
  }
}

export function withCallbackHooks(handler: Handler & Pick<CallbackHandler, 'onRequestSent'>): CallbackHandler {
  let resumeReading: (() => void) | undefined
  const controller = {
    aborted: false,
    reason: null,
    paused: false,
    abort(_reason: Error): void {},
    pause(): void {
      controller.paused = true
    },
    resume(): void {
      if (!controller.paused) return
      controller.paused = false
      resumeReading?.()
    },
  }
  return {
    onConnect(abort, context) {
      controller.abort = abort
      handler.onRequestStart?.(controller, context)
    },
    onBodySent: (...args) => handler.onBodySent?.(...args),
    onRequestSent: () => handler.onRequestSent?.(),
    onResponseStarted: () => handler.onResponseStarted?.(),
    onHeaders(status, raw, resume, message) {
      resumeReading = resume
      handler.onResponseStart?.(controller, status, fromRawHeaders(raw), message)
      return !controller.paused
    },
    onData(chunk) {
      handler.onResponseData?.(controller, chunk)
      return !controller.paused
    },
    onComplete: (trailers) => handler.onResponseEnd?.(controller, fromRawHeaders(trailers)),
    onError: (error) => handler.onResponseError?.(controller, error),
  }
}
