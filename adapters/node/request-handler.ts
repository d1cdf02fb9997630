// What happens to a request before the application's listeners get it.
import { checkKeys } from '../../src/base/check.js'
import { WirepressError, warnOfFailure } from '../../src/base/errors.js'
import { inNextTick } from '../../src/base/timers.js'
import { hideCodings, NO_CODINGS } from '../../src/http/hidden-codings.js'
import { type NodeRequest, type NodeResponse, sendReply } from '../../src/http/node-messages.js'
import { plainReply } from '../../src/http/reply.js'
import type { Controls } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import { COMPRESSION_OPTION_NAMES } from '../compat/compression.js'
import { createExchanges, type ExchangeOptions } from '../express/exchanges.js'
import { Folders, type StaticFolder } from './folders.js'

export interface AttachOptions extends ExchangeOptions {
  /**
   * Precompressed folders by URL prefix. They are answered before the application, and so before its login check and
   * its security headers: name only folders that anyone may read.
   * @default {}
   */
  static?: Readonly<Record<string, StaticFolder>> | undefined
}

export interface RequestHandler {
  /** Calls `runApplication`, at once or soon, unless the request has been answered. */
  handle(req: NodeRequest, res: NodeResponse, runApplication: () => void): void
  readonly controls: Controls
}

function sendError(res: NodeResponse, error: unknown): void {
  const isRefusal = error instanceof WirepressError && error.expose
  if (!isRefusal) warnOfFailure(error as Error)
  if (res.headersSent) res.destroy()
  else if (isRefusal) sendReply(res, plainReply(error.status!, error.message, {}))
  else sendReply(res, plainReply(500, 'Internal Server Error', {}))
}

/** Where wirepress has no coding for this client, the application is free to use one of its own. */
function takeOverCodings(req: NodeRequest, { terms }: Exchange): void {
  const accepted = req.headers['accept-encoding']
  if (accepted === undefined || terms.ranking.every((coding) => coding === 'identity')) return
  terms.request.assumeEncoding = (header) => (header === NO_CODINGS ? accepted : header)
  hideCodings(req)
}

export function createRequestHandler(all: AttachOptions): RequestHandler {
  // `attach` replaces no other package, so there is no option of another's to ignore.
  checkKeys('', all, [...COMPRESSION_OPTION_NAMES, 'static'])
  const { static: given, ...options } = all
  const folders = given === undefined ? undefined : new Folders(given, options.proxyPrefix)
  const { start, controls } = createExchanges(options)

  async function isAnsweredByFile(req: NodeRequest, res: NodeResponse, exchange: Exchange): Promise<boolean> {
    const reply = await folders!.answer(req, res)
    if (reply) sendReply(res, reply)
    else if (req.headers.accept?.includes('text/html')) exchange.pageLinks = await folders!.linkedPaths()
    return reply !== undefined
  }

  function handle(req: NodeRequest, res: NodeResponse, runApplication: () => void): void {
    let isFirstTurn = true
    const fail = (error: unknown): void => sendError(res, error)
    function passOn(exchange: Exchange): void {
      takeOverCodings(req, exchange)
      // Outside any promise, so that what a listener throws is an uncaught exception, as it is without wirepress.
      if (isFirstTurn) runApplication()
      else inNextTick(runApplication)
    }
    function tryFiles(exchange: Exchange): void {
      isAnsweredByFile(req, res, exchange).then((isAnswered) => isAnswered || passOn(exchange), fail)
    }
    const mayBeFile = folders !== undefined && (req.method === 'GET' || req.method === 'HEAD')
    start(req, res, mayBeFile ? tryFiles : passOn, fail)
    isFirstTurn = false
  }

  return { handle, controls }
}
