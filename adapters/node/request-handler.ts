// What happens to a request before the application's listeners get it.
import { Readable } from 'node:stream'
import { checkBoolean, checkKeys } from '../../src/base/check.js'
import { isPending } from '../../src/base/maybe-promise.js'
import { hideCodings, NO_CODINGS } from '../../src/http/hidden-codings.js'
import { isCompressibleType } from '../../src/http/media-type.js'
import { type AnyResponse, type NodeRequest, sendReply } from '../../src/http/node-messages.js'
import type { Reply } from '../../src/http/reply.js'
import type { Hooks } from '../../src/response/attached/hooks.js'
import { noteRequest } from '../../src/response/attached/in-hand.js'
import { seatOn } from '../../src/response/attached/seat.js'
import { standInForOwnCompression } from '../../src/response/attached/own-compression.js'
import { inTurn, waitFor } from '../../src/response/node/waiting.js'
import type { Controls } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { ALWAYS, NEVER } from '../../src/response/node/filter.js'
import { intercept } from '../../src/response/node/intercept.js'
import { COMPRESSION_OPTION_NAMES } from '../compat/compression.js'
import { createExchanges, type ExchangeOptions } from './exchanges.js'
import { Folders, type StaticFolder } from './folders.js'

export interface AttachOptions extends ExchangeOptions {
  /**
   * Precompressed folders by URL prefix. They are answered before the application, and so before its login check and
   * its security headers: name only folders that anyone may read.
   * @default {}
   */
  static?: Readonly<Record<string, StaticFolder>> | undefined
  /**
   * Tells the whole application that the client takes no coding, so that wirepress replaces any compression in it.
   * The application then sends none of its own precompressed files, and its proxies fetch uncompressed.
   * @default false
   */
  hideAcceptEncoding?: boolean | undefined
}

/** Emits the request's event: to the server's own listeners, or to `listener` in their place. */
export type Emit = (listener?: () => void) => void

export interface RequestHandler {
  /** Calls `emit`, at once or soon. */
  handle(req: NodeRequest, res: AnyResponse, emit: Emit): void
  readonly controls: Controls
  readonly folders: Folders
}

interface Arrival {
  readonly req: NodeRequest
  readonly res: AnyResponse
  readonly emit: Emit
  /** True if a handler of this process has made the request. */
  readonly isOwn: boolean
}

/** A program that did not ask for compression uses these types for its downloads, and most of those are packed. */
const DOWNLOAD_TYPES = new Set(['application/octet-stream', 'application/x-tar'])

function isKnownToCompress(mediaType: string): boolean {
  return !DOWNLOAD_TYPES.has(mediaType) && isCompressibleType(mediaType)
}

/** Where wirepress has no coding for this client, the application is free to use one of its own. */
function takeOverCodings(req: NodeRequest, { terms }: Exchange): void {
  const accepted = req.headers['accept-encoding']
  if (accepted === undefined || terms.ranking.every((coding) => coding === 'identity')) return
  terms.request.assumeEncoding = (header) => (header === NO_CODINGS ? accepted : header)
  hideCodings(req)
}

/** A tracer that wraps `emit` sees this request too, and may answer it itself. */
function answer({ res, emit }: Arrival, reply: Reply): void {
  let isSent = false
  emit(() => {
    isSent = true
    sendReply(res, reply)
  })
  if (!isSent && reply.body instanceof Readable) reply.body.destroy()
}

export function createRequestHandler(all: AttachOptions, hooks?: Hooks): RequestHandler {
  // `attach` replaces no other package, so there is no option of another's to ignore.
  checkKeys('', all, [...COMPRESSION_OPTION_NAMES, 'static', 'hideAcceptEncoding'])
  const { static: given = {}, hideAcceptEncoding, ...options } = all
  const hidesHeader = checkBoolean('hideAcceptEncoding', hideAcceptEncoding, false)
  const folders = new Folders(given, options.proxyPrefix)
  const { begin, filterFor, controls } = createExchanges({ ...options, types: options.types ?? isKnownToCompress })

  function passOn({ req, res, emit }: Arrival, exchange: Exchange): void {
    if (hidesHeader) takeOverCodings(req, exchange)
    const links = folders.linksFor(req)
    if (!isPending(links)) {
      exchange.pageLinks = links
      return emit()
    }
    waitFor(links, res, (found) => {
      exchange.pageLinks = found
      emit()
    })
  }

  function tryFiles(arrival: Arrival, exchange: Exchange): void {
    const finish = (reply: Reply | undefined): void => (reply ? answer(arrival, reply) : passOn(arrival, exchange))
    const reply = folders.answer(arrival.req, arrival.res, arrival.isOwn)
    if (isPending(reply)) waitFor<Reply | undefined>(reply, arrival.res, finish)
    else finish(reply)
  }

  function proceed(arrival: Arrival, exchange: Exchange): void {
    const { req, res, isOwn } = arrival
    const { ownReply } = exchange
    const filter = ownReply ? ALWAYS : isOwn ? NEVER : filterFor(req, res)
    const intercepted = intercept(res, exchange, filter, seatOn(res, hooks))
    if (ownReply) return answer(arrival, ownReply)
    if (!hidesHeader) standInForOwnCompression(res, exchange, intercepted, filter)
    return tryFiles(arrival, exchange)
  }

  function start(arrival: Arrival): void {
    const exchange = begin(arrival.req, arrival.res)
    if (exchange.ready) waitFor(exchange.ready, arrival.res, () => proceed(arrival, exchange))
    else proceed(arrival, exchange)
  }

  function handle(req: NodeRequest, res: AnyResponse, emit: Emit): void {
    // A program may emit a request of its own making, with something that stands in for a response.
    if (!res.req?.socket || typeof res.getHeaders !== 'function') return emit()
    const arrival = { req, res, emit, isOwn: noteRequest(req, res) }
    inTurn(res, () => start(arrival))
  }

  return { handle, controls, folders }
}
