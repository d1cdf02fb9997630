import { invalid } from '../../src/base/check.js'
import { WirepressError } from '../../src/base/errors.js'
import { pathOf } from '../../src/base/urls.js'
import { requestFacts, responseFrom, signalOf } from '../../src/http/fetch-messages.js'
import { plainReply, type Reply } from '../../src/http/reply.js'
import { isObserved, Tally } from '../../src/http/tally.js'
import { resolveStaticSettings, type StaticOptions } from '../../src/static/serve/options.js'
import { createStaticServer, type StaticControls } from '../../src/static/serve/server.js'
import { describeReply } from '../../src/static/serve/tally.js'
import type { HonoContext } from './compress.js'

export interface ServeStaticOptions extends StaticOptions<Headers> {
  /**
   * The URL path at which the root is served.
   * @default '/'
   */
  prefix?: string | undefined
}

type HonoMiddleware = (context: HonoContext, next: () => Promise<void>) => Promise<void>

export interface ServeFiles extends StaticControls {
  /** Undefined if no file answers the request. */
  (request: Request): Promise<Response | undefined>
  /** The same as Hono middleware: `app.use(files.hono)`. */
  readonly hono: HonoMiddleware
}

/** A Fetch server would turn any error into a 500. */
function refusal(error: unknown): Reply {
  if (!(error instanceof WirepressError && error.expose)) throw error
  return plainReply(error.status!, error.message, {})
}

/**
 * Serves the files under `root`, each in the smallest variant that the client accepts.
 *
 * @example
 * const files = serveStatic('dist')
 * const handler = async (request) => (await files(request)) ?? new Response('Not Found', { status: 404 })
 */
export function serveStatic(root: string | URL, given: ServeStaticOptions | null = {}): ServeFiles {
  const { prefix = '/', ...options } = given ?? {}
  if (typeof prefix !== 'string' || !prefix.startsWith('/'))
    throw invalid('prefix', prefix, 'a path that starts with "/"')
  const mount = prefix.replace(/\/$/, '')
  const serve = createStaticServer(resolveStaticSettings(root, options))

  async function answer(request: Request, getHeaders: () => Headers): Promise<Response | undefined> {
    const facts = requestFacts(request)
    const path = pathOf(facts.url)
    if (!`${path}/`.startsWith(`${mount}/`)) return undefined
    const ask = async (): Promise<Reply | undefined> =>
      serve({
        ...facts,
        path: path.slice(mount.length) || '/',
        status: () => 200,
        // Under Hono, asking for the headers makes a response, so that waits until a file has been found.
        get res() {
          return getHeaders()
        },
        signal: signalOf(request),
        responseHeaders: () => Object.fromEntries(getHeaders()),
      })
    const reply = await ask().catch(refusal)
    if (!reply || !isObserved()) return reply && responseFrom(reply, getHeaders())
    // Inside `compress()`, that counts the body and publishes.
    const outer = Tally.of(request)
    const tally = outer ?? new Tally(facts)
    describeReply(tally, request.method, reply)
    const response = responseFrom(reply, getHeaders(), outer ? undefined : tally)
    tally.fileUnder(response)
    return response
  }

  const hono: HonoMiddleware = async (context, next) => {
    // Hono lays the headers that it already has over a new response's, so the reply's go into those.
    const response = await answer(context.req.raw, () => context.res.headers)
    if (response) context.res = response
    else await next()
  }
  // Given to Hono as it is, it works too.
  const files = (input: Request | HonoContext, next: () => Promise<void>): Promise<Response | void> => {
    if ('req' in input) return hono(input, next)
    const headers = new Headers()
    return answer(input, () => headers)
  }
  const link: StaticControls['link'] = (publicPrefix = prefix, page) => serve.link(publicPrefix, page)
  return Object.assign(files as (request: Request) => Promise<Response | undefined>, { hono, link })
}
