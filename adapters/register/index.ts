// `node --import wirepress/register` attaches to every HTTP server of the process. It learns of them through Node's
// diagnostics channels, and loads the rest of wirepress only when the first one is about to listen.
import { subscribe } from 'node:diagnostics_channel'
import { existsSync, writeSync } from 'node:fs'
import { createRequire } from 'node:module'
import type { Server, Socket } from 'node:net'
import { pathToFileURL } from 'node:url'
import { isMainThread } from 'node:worker_threads'
import { andThen, type MaybePromise } from '../../src/base/maybe-promise.js'
import { installHooks } from '../../src/response/attached/hooks.js'
import { isLoopback, markOwnFetches } from '../../src/response/attached/own-calls.js'
import type * as Attaching from './attaching.js'
import { pinForChildren } from './children.js'
import { findConfig, type FoundConfig, optionsIn, passOn, type RegisterOptions, startingPlace } from './config.js'

/** Gives the options, or throws what went wrong. A process that starts no server never asks. */
type Loaded = () => RegisterOptions

function stop(path: string | undefined, error: unknown): never {
  const reason = error instanceof Error ? error.message : String(error)
  writeSync(2, `wirepress: The config file "${path}" cannot be used. ${reason}\n`)
  process.exit(1)
}

/** A deploy may have removed it since the process started. */
function loadRest(): typeof Attaching | undefined {
  try {
    return require('./attaching.js') as typeof Attaching
  } catch (error) {
    const message = `Nothing is compressed, because wirepress can no longer be loaded: ${String(error)}`
    process.emitWarning(message, { type: 'WirepressWarning', code: 'WIREPRESS_CONFIG_UNUSED' })
    return undefined
  }
}

/** Servers for HTTP/1 have the first of these, and servers for HTTP/2 the second. */
function speaksHttp(server: Server): boolean {
  return 'maxHeadersCount' in server || 'updateSettings' in server
}

function watchForServers(load: () => MaybePromise<Loaded>, path: string | undefined): void {
  const { folder } = startingPlace()
  const hooks = installHooks()
  // A worker cannot know whether a handler waits for it.
  if (!isMainThread) markOwnFetches(isLoopback)
  const decided = new WeakSet<Server>()
  let attacher: MaybePromise<Attaching.Attacher> | undefined

  function attacherFor(loaded: Loaded): Attaching.Attacher {
    const attaching = loadRest()
    try {
      return attaching?.createAttacher({ options: loaded(), path, folder }, hooks) ?? (() => {})
    } catch (error) {
      return stop(path, error)
    }
  }

  function prepare(): MaybePromise<Attaching.Attacher> {
    attacher ??= andThen(load(), attacherFor)
    return attacher
  }

  function decide(server: Server, socket?: Socket): void {
    if (decided.has(server)) return
    decided.add(server)
    void andThen(prepare(), (attach) => attach(server, socket))
  }

  subscribe('tracing:net.server.listen:asyncStart', (message) => {
    const { server } = message as { server: Server }
    if (!speaksHttp(server)) return
    void prepare()
    server.prependOnceListener('listening', () => decide(server))
  })
  // A server that is handed its connections, as with sticky sessions, never listens.
  subscribe('http.server.request.start', (message) => {
    const { server, socket } = message as { server: Server; socket: Socket }
    decide(server, socket)
  })
}

function failedWith(error: unknown, path: string): Loaded {
  return () => {
    throw existsSync(path) ? error : new Error('There is no such file. WIREPRESS_CONFIG names it.')
  }
}

async function importConfig(path: string): Promise<Loaded> {
  try {
    const module = (await import(pathToFileURL(path).href)) as object
    return () => optionsIn(module, path)
  } catch (error) {
    return failedWith(error, path)
  }
}

/** It gives a promise for a file that this Node cannot require, such as one that uses `await`, if `mayWait` allows. */
function requireConfig(path: string, mayWait: boolean): MaybePromise<Loaded> {
  try {
    const module = createRequire(path)(path) as object
    return () => optionsIn(module, path)
  } catch (error) {
    const needsImport = (error as NodeJS.ErrnoException | undefined)?.code?.startsWith?.('ERR_REQUIRE_')
    return mayWait && needsImport ? importConfig(path) : failedWith(error, path)
  }
}

function watchWith(config: FoundConfig | undefined): void {
  if (!config) return watchForServers(() => () => ({}), undefined)
  const { path, isLate } = config
  if (isLate) return watchForServers(() => requireConfig(path, true), path)
  const loaded = requireConfig(path, false)
  return watchForServers(() => loaded, path)
}

/** For `--import`, which waits for this before the application starts. `entry` is the URL that it has loaded. */
export async function register(entry: string): Promise<void> {
  pinForChildren('--import', entry)
  const config = findConfig()
  const configHasRun = passOn(config)
  if (!config || config.isLate) watchWith(config)
  else {
    const loaded = await importConfig(config.path)
    watchForServers(() => loaded, config.path)
  }
  configHasRun()
}

/** For `--require`, under which the config file cannot use `await`. `entry` is the path that it has loaded. */
export function registerAtOnce(entry: string): void {
  pinForChildren('--require', entry)
  const config = findConfig()
  const configHasRun = passOn(config)
  watchWith(config)
  configHasRun()
}
