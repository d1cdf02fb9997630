import { EventEmitter } from 'node:events'
import type { Server } from 'node:net'
import { invalid } from '../../src/base/check.js'
import type { AnyResponse, NodeRequest } from '../../src/http/node-messages.js'
import { watchOwnCalls } from '../../src/response/attached/in-hand.js'
import type { Controls } from '../../src/response/compressor.js'
import { type AttachOptions, createRequestHandler, type RequestHandler } from './request-handler.js'

export interface Attachment extends Controls {
  /**
   * Gives the server back as it was, and frees the cache. Responses that are under way finish.
   *
   * @example
   * attach(server).detach()
   */
  detach(): void
}

/** The events with which a server hands over a request and its response. */
const REQUEST_EVENTS = new Set<unknown>(['request', 'checkContinue', 'checkExpectation'])

// The flag and a bundled application each have a copy of this file, and both must read these marks.
const SEEN = Symbol.for('wirepress.seen')
const ATTACHED = Symbol.for('wirepress.attached')

interface Mark {
  /** Only the flag's has it. A program's own `attach` takes the flag's place. */
  readonly giveWay: (() => void) | undefined
}

const markOn = (server: Server): Mark | undefined => Reflect.get(server, ATTACHED) as Mark | undefined

export function isAttached(server: Server): boolean {
  return markOn(server) !== undefined
}

type EmitMethod = (this: Server, event: string | symbol, ...args: unknown[]) => boolean

/** Tracers wrap `emit`, so it is the listeners that must give way. Node has no public call that does this unseen. */
function withOnlyListener(server: Server, event: string | symbol, listener: () => void, emit: () => void): void {
  const { _events: listeners } = server as unknown as { _events: Record<string | symbol, unknown> }
  const own = listeners[event]
  listeners[event] = listener
  try {
    emit()
  } finally {
    if (own === undefined) delete listeners[event]
    else listeners[event] = own
  }
}

/** Puts `handler` before all the listeners that `server` has or will have. Gives the function that undoes this. */
export function putInFront(server: Server, handler: RequestHandler, by: 'flag' | 'program'): () => void {
  const ownEmit = Object.hasOwn(server, 'emit') ? (server.emit as EmitMethod) : undefined
  let isDetached = false

  function emitThroughHandler(this: Server, event: string | symbol, ...args: unknown[]): boolean {
    // The prototype's is looked up each time, since a tracer may patch it later.
    const emit = (): boolean => (ownEmit ?? (Object.getPrototypeOf(this) as Server).emit).call(this, event, ...args)
    const req = args[0] as NodeRequest & { [SEEN]?: true }
    // A listener for 'checkContinue' may emit 'request' for the same message.
    if (isDetached || !REQUEST_EVENTS.has(event) || req[SEEN]) return emit()
    req[SEEN] = true
    handler.handle(req, args[1] as AnyResponse, (listener) =>
      listener ? withOnlyListener(this, event, listener, emit) : emit(),
    )
    return true
  }

  function undo(): void {
    if (isDetached) return
    isDetached = true
    Reflect.deleteProperty(server, ATTACHED)
    // If something else has wrapped `emit` since, this wrapper stays and does nothing.
    if (server.emit !== emitThroughHandler) return
    if (ownEmit) server.emit = ownEmit
    else Reflect.deleteProperty(server, 'emit')
  }

  server.emit = emitThroughHandler
  const mark: Mark = { giveWay: by === 'flag' ? undo : undefined }
  Object.defineProperty(server, ATTACHED, { value: mark, configurable: true })
  watchOwnCalls()
  return undo
}

/**
 * Compresses all that a `node:http`, `https` or `http2` server sends, whatever its listeners are.
 *
 * @example
 * const { stats, detach } = attach(server, { static: { '/assets': 'dist/assets' } })
 */
export function attach(server: Server, options: AttachOptions | null = {}): Attachment {
  if (!(server instanceof EventEmitter) || typeof server.address !== 'function')
    throw invalid('server', server, 'a server from node:http, https or http2, such as app.listen() gives')
  markOn(server)?.giveWay?.()
  if (isAttached(server)) throw invalid('server', 'already attached', 'one that is not. Call detach() first')

  const handler = createRequestHandler(options ?? {})
  const undo = putInFront(server, handler, 'program')
  function detach(): void {
    undo()
    handler.controls.close()
  }
  return { ...handler.controls, detach }
}
