// `node --import wirepress/register` attaches to every HTTP server of the process. It learns of them through Node's
// diagnostics channels, and loads the rest of wirepress only when the first one is about to listen.
import { subscribe } from 'node:diagnostics_channel'
import { existsSync, writeSync } from 'node:fs'
import { createRequire } from 'node:module'
import type { Server } from 'node:net'
import { pathToFileURL } from 'node:url'
import type { RequestHandler } from '../node/request-handler.js'
import type * as Attaching from './attaching.js'
import { findConfig, optionsIn, type RegisterOptions } from './config.js'

const attaching = (): typeof Attaching => require('./attaching.js') as typeof Attaching

function stop(path: string | undefined, error: unknown): never {
  const reason = error instanceof Error ? error.message : String(error)
  writeSync(2, `wirepress: The config file "${path}" cannot be used. ${reason}\n`)
  process.exit(1)
}

/** Servers for HTTP/1 have the first of these, and servers for HTTP/2 the second. */
function speaksHttp(server: Server): boolean {
  return 'maxHeadersCount' in server || 'updateSettings' in server
}

function watchForServers(given: RegisterOptions, path: string | undefined): void {
  const { servers: isWanted, ...options } = given
  const decided = new WeakSet<Server>()
  let handler: RequestHandler | undefined

  /** All the servers share one cache and one pool. */
  function sharedHandler(): RequestHandler {
    try {
      attaching().checkFunction('servers', isWanted)
      handler ??= attaching().createRequestHandler(options)
      return handler
    } catch (error) {
      return stop(path, error)
    }
  }

  function decide(server: Server): void {
    if (decided.has(server)) return
    decided.add(server)
    const shared = sharedHandler()
    const { isAttached, putInFront } = attaching()
    if (!isAttached(server) && (isWanted?.(server) ?? true)) putInFront(server, shared)
  }

  subscribe('tracing:net.server.listen:asyncStart', (message) => {
    const { server } = message as { server: Server }
    if (!speaksHttp(server)) return
    sharedHandler()
    server.prependOnceListener('listening', () => decide(server))
  })
  // A server that is handed its connections, as with sticky sessions, never listens.
  subscribe('http.server.request.start', (message) => decide((message as { server: Server }).server))
}

function existingConfig(): string | undefined {
  const path = findConfig()
  if (path && !existsSync(path)) stop(path, 'There is no such file. WIREPRESS_CONFIG names it.')
  return path
}

/** For `--import`, which waits for this before the application starts. */
export async function register(): Promise<void> {
  const path = existingConfig()
  try {
    watchForServers(path ? optionsIn((await import(pathToFileURL(path).href)) as object, path) : {}, path)
  } catch (error) {
    stop(path, error)
  }
}

/** For `--require`, under which the config file cannot use `await`. */
export function registerAtOnce(): void {
  const path = existingConfig()
  try {
    watchForServers(path ? optionsIn(createRequire(path)(path) as object, path) : {}, path)
  } catch (error) {
    stop(path, error)
  }
}
