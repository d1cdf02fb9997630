// Finds and reads the config file of `wirepress/register`.
import { existsSync } from 'node:fs'
import type { Server } from 'node:net'
import { dirname, resolve } from 'node:path'
import type { StaticFolder } from '../node/folders.js'
import type { AttachOptions } from '../node/request-handler.js'

export interface RegisterOptions extends AttachOptions {
  /**
   * Says which of the process's servers to attach to. It is asked once for each, when that listens.
   * @default all of them
   * @example
   * servers: (server) => server.address().port !== 9090
   */
  servers?: ((server: Server) => boolean) | undefined
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** Undefined if there is none, and the defaults apply. */
export function findConfig(): string | undefined {
  const named = process.env['WIREPRESS_CONFIG']
  const path = resolve(named || 'wirepress.config.mjs')
  return named || existsSync(path) ? path : undefined
}

/** Folders are taken from the config file's own, since some servers change their working directory. */
function withAbsoluteRoot(folder: unknown, base: string): unknown {
  if (typeof folder === 'string' && folder !== '') return resolve(base, folder)
  return isObject(folder) && typeof folder['root'] === 'string'
    ? { ...folder, root: withAbsoluteRoot(folder['root'], base) }
    : folder
}

export function optionsIn(module: { default?: unknown }, path: string): RegisterOptions {
  const options = module.default
  if (!isObject(options)) throw new Error('Its default export must be an object of options.')
  if (!isObject(options['static'])) return options
  const folders = Object.entries(options['static']).map(([prefix, folder]) => [
    prefix,
    withAbsoluteRoot(folder, dirname(path)) as StaticFolder,
  ])
  return { ...options, static: Object.fromEntries(folders) as Record<string, StaticFolder> }
}
