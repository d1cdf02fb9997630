// What the flag does once there is a server. It is a file of its own in the build, so that other processes skip it.
import { writeSync } from 'node:fs'
import type { Server, Socket } from 'node:net'
import { checkBoolean, checkFunction } from '../../src/base/check.js'
import { messageOf, warn } from '../../src/base/errors.js'
import { printable } from '../../src/base/printing.js'
import type { Hooks } from '../../src/response/attached/hooks.js'
import { mayBeOwnCall } from '../../src/response/attached/in-hand.js'
import { markOwnRequests } from '../../src/response/attached/own-calls.js'
import { isAttached, putInFront } from '../node/attach.js'
import { createRequestHandler, type RequestHandler } from '../node/request-handler.js'
import { misnamedConfigIn, type RegisterOptions } from './config.js'

export interface Config {
  readonly options: RegisterOptions
  /** Undefined if there is no file. */
  readonly path: string | undefined
  /** The working directory at the start. */
  readonly folder: string
}

/** `socket` is the first connection of a server that does not listen. */
export type Attacher = (server: Server, socket?: Socket) => void

function say(line: string): void {
  try {
    writeSync(2, `${line}\n`)
  } catch {
    // Nobody reads it. Through process.stderr, that would end the process.
  }
}

function startLine({ path, folder }: Config, { folders }: RequestHandler): string {
  const config = path ? `read ${path}` : `found no wirepress.config.mjs in ${folder}, so uses the defaults`
  const mounts = folders.mounts.map(({ prefix, root }) => `${prefix || '/'} from ${root}`)
  return printable(`wirepress: ${config}. It serves ${mounts.join(', ') || 'no folder'}.`)
}

/** A server that is handed its connections has no address, so for this one call it has that of the connection. */
function ask(isWanted: (server: Server) => boolean, server: Server, socket: Socket | undefined): boolean {
  const lendsAddress = socket !== undefined && !Object.hasOwn(server, 'address') && server.address() === null
  if (lendsAddress)
    server.address = () => ({ address: socket.localAddress!, family: socket.localFamily!, port: socket.localPort! })
  try {
    return isWanted(server)
  } catch (error) {
    warn('WIREPRESS_CONFIG_UNUSED', `A server is left alone, because "servers" threw: ${messageOf(error)}`)
    return false
  } finally {
    if (lendsAddress) Reflect.deleteProperty(server, 'address')
  }
}

/** Checks the options. All the servers share one cache and one pool. */
export function createAttacher(config: Config, hooks: Hooks): Attacher {
  const { servers: isWanted, quiet, ...options } = config.options
  checkFunction('servers', isWanted)
  let owesLine = !checkBoolean('quiet', quiet, false)
  const handler = createRequestHandler(options, hooks)
  // Under `attach`, these are as likely a test's.
  markOwnRequests(mayBeOwnCall)
  const misnamed = config.path ? undefined : misnamedConfigIn(config.folder)
  if (misnamed)
    warn('WIREPRESS_CONFIG_UNUSED', `"${misnamed}" is not read. Write it as a module, named wirepress.config.mjs.`)

  return (server, socket) => {
    if (isAttached(server) || (isWanted && !ask(isWanted, server, socket))) return
    putInFront(server, handler, 'flag')
    if (owesLine) say(startLine(config, handler))
    owesLine = false
  }
}
