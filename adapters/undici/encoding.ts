import { LRUCache } from 'lru-cache'
import type { Dispatcher } from 'undici'
import { isPending } from '../../src/base/maybe-promise.js'
import { type BrokenBodies, Call, type RequestHeaders } from '../../src/client/call.js'
import { HeldDictionaries } from '../../src/client/held-dictionaries.js'
import { type EncodingOptions, resolveClientSettings } from '../../src/client/options.js'
import { encodeRequestBody } from '../../src/client/request-body.js'
import { loadUrlPattern } from '../../src/dictionaries/pattern.js'
import { type CallbackHandler, withCallbackHooks, withControllerHooks } from './callback-handlers.js'
import { Relay } from './relay.js'

type Options = Dispatcher.DispatchOptions

/** A Client or a Pool has one origin, and need not be told it with each request. */
const UNNAMED_ORIGIN = 'http://origin.invalid'

const IGNORE_REPLY: Dispatcher.DispatchHandler = { onRequestStart() {}, onResponseError() {} }

/** undici takes an object, a flat list, or any iterable of pairs. */
function normalized(given: Options['headers']): RequestHeaders {
  const list = given && Symbol.iterator in given ? [...given] : Object.entries(given ?? {})
  const pairs = typeof list[0] === 'string' ? list.flatMap((name, at) => (at % 2 ? [] : [[name, list[at + 1]]])) : list
  const headers = Object.create(null) as RequestHeaders
  for (const [name, value] of pairs as [string, string | string[] | undefined][]) {
    const key = name.toLowerCase()
    if (value !== undefined) headers[key] = key in headers ? [headers[key]!, value].flat() : value
  }
  return headers
}

/**
 * An interceptor for undici 6.7 and later. It offers what this runtime decodes, decodes replies, and uses shared
 * dictionaries.
 *
 * @example
 * import { Agent, fetch } from 'undici'
 * const dispatcher = new Agent().compose(encoding({ limit: '16mb' }))
 * const reply = await fetch('http://127.0.0.1:3000/api/events', { dispatcher })
 */
export function encoding(options: EncodingOptions | null = {}): Dispatcher.DispatcherComposeInterceptor {
  const settings = resolveClientSettings(options ?? {})
  if (settings.dictionaryCodings.length > 0) loadUrlPattern() // No reply may depend on reading code.
  return (dispatch) => {
    const held = settings.dictionaryCodings.length > 0 ? new HeldDictionaries(settings.dictionaryBytes) : undefined
    const broken: BrokenBodies = new LRUCache({ max: 1024, ttl: 600_000 })

    /** `usesCallbacks` says that this undici takes the older kind of handler. */
    function send(request: Options, handler: Dispatcher.DispatchHandler, url: URL, usesCallbacks: boolean): boolean {
      const call = new Call(settings, held, broken, request.method, url)
      const headers = normalized(request.headers)
      call.offer(headers)
      const relay = new Relay(handler, call, (link) => {
        const linked: Options = { origin: request.origin, method: 'GET', path: link.pathname + link.search }
        if (handler !== IGNORE_REPLY) void Promise.resolve().then(() => send(linked, IGNORE_REPLY, link, usesCallbacks))
      })
      const next = usesCallbacks ? (withCallbackHooks(relay) as Dispatcher.DispatchHandler) : relay
      const start = (body: unknown): boolean => dispatch({ ...request, headers, body: body as Options['body'] }, next)
      const body = encodeRequestBody(request.body, headers, settings)
      if (!isPending(body)) return start(body)
      body.then(start).catch((error: Error) => relay.onResponseError(undefined, error))
      return true
    }

    return (request, handler) => {
      const { origin, method, path } = request
      const url = path.startsWith('/') && URL.parse(String(origin ?? UNNAMED_ORIGIN).replace(/\/$/, '') + path)
      if (!url || request.upgrade || method === 'CONNECT') return dispatch(request, handler)
      if (handler.onRequestStart) return send(request, handler, url, false)
      if (!('onConnect' in handler)) return dispatch(request, handler)
      return send(request, withControllerHooks(handler as CallbackHandler), url, true)
    }
  }
}
