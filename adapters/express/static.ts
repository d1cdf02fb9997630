import { isPending } from '../../src/base/maybe-promise.js'
import { pathOf } from '../../src/base/urls.js'
import { sendReply } from '../../src/http/node-messages.js'
import type { Reply } from '../../src/http/reply.js'
import { createStaticServer, type StaticControls } from '../../src/static/serve/server.js'
import {
  fromStaticGzip,
  type Compression as CustomCompression,
  type StaticGzipOptions,
} from '../compat/express-static-gzip.js'
import { staticRequestFrom } from '../node/static-request.js'
import type { Middleware } from './compress.js'

/**
 * Middleware that serves the files under `root`, each in the smallest variant that the client accepts.
 *
 * @example
 * app.use(serveStatic('dist', { fallback: 'index.html' }))
 */
export function serveStatic(root: string | URL, options: StaticGzipOptions | null = {}): Middleware & StaticControls {
  const serve = createStaticServer(fromStaticGzip(root, options ?? {}))
  const wirepressStatic: Middleware = (req, res, next) => {
    const finish = (reply: Reply | undefined): void => (reply ? sendReply(res, reply) : next())
    let reply
    try {
      reply = serve(staticRequestFrom(req, res, pathOf(req.url ?? '/')))
    } catch (error) {
      return next(error)
    }
    if (isPending(reply)) reply.then(finish).catch(next)
    else finish(reply)
  }
  return Object.assign(wirepressStatic, { link: serve.link })
}

/** The names under which `express-static-gzip` has these types. */
export declare namespace serveStatic {
  type ExpressStaticGzipOptions = StaticGzipOptions
  type Compression = CustomCompression
}
