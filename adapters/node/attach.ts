import { EventEmitter } from 'node:events'
import type { Server } from 'node:net'
import { invalid } from '../../src/base/check.js'
import type { NodeRequest, NodeResponse } from '../../src/http/node-messages.js'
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
const SEEN = Symbol('wirepress.seen')

const attached = new WeakSet<Server>()

export function isAttached(server: Server): boolean {
  return attached.has(server)
}

/** Puts `handler` before all the listeners that `server` has or will have. Gives the function that undoes this. */
export function putInFront(server: Server, handler: RequestHandler): () => void {
  const emit = server.emit as (event: string | symbol, ...args: unknown[]) => boolean
  let isDetached = false

  function emitThroughHandler(this: Server, event: string | symbol, ...args: unknown[]): boolean {
    const req = args[0] as NodeRequest & { [SEEN]?: true }
    // A listener for 'checkContinue' may emit 'request' for the same message.
    if (isDetached || !REQUEST_EVENTS.has(event) || req[SEEN]) return emit.call(this, event, ...args)
    req[SEEN] = true
    handler.handle(req, args[1] as NodeResponse, () => emit.call(this, event, ...args))
    return true
  }

  server.emit = emitThroughHandler
  attached.add(server)
  return () => {
    if (isDetached) return
    isDetached = true
    attached.delete(server)
    // If something else has wrapped `emit` since, this wrapper stays and does nothing.
    if (server.emit === emitThroughHandler) server.emit = emit
  }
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
  if (isAttached(server)) throw invalid('server', 'already attached', 'one that is not. Call detach() first')

  const handler = createRequestHandler(options ?? {})
  const undo = putInFront(server, handler)
  function detach(): void {
    undo()
    handler.controls.close()
  }
  return { ...handler.controls, detach }
}
