// Finds and reads the config file of `wirepress/register`.
import type { Cluster } from 'node:cluster'
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import type { Server } from 'node:net'
import { dirname, resolve } from 'node:path'
import { isMainThread } from 'node:worker_threads'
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
  /**
   * Leaves out the line that names the config file and the folders.
   * @default false
   */
  quiet?: boolean | undefined
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

const NAME = 'wirepress.config'
const UNREAD_EXTENSIONS = ['js', 'cjs', 'ts', 'mts', 'cts', 'json']

/** Undefined if the folder has been removed. */
export function workingDirectory(): string | undefined {
  try {
    return process.cwd()
  } catch {
    return undefined
  }
}

/** In cluster mode PM2 starts a process in its own folder, and gives it the application's only later. */
export function startingPlace(): { folder: string; named: string | undefined } {
  const { WIREPRESS_CONFIG: named, pm2_env: ofPm2 = '{}' } = process.env
  const later = JSON.parse(ofPm2.startsWith('{') ? ofPm2 : '{}') as Record<string, string | undefined>
  return { folder: later['pm_cwd'] ?? workingDirectory() ?? '/', named: later['WIREPRESS_CONFIG'] ?? named }
}

/** The variables by which a child knows where the first process under the flag started, and its parent's config. */
const FIRST_FOLDER = 'WIREPRESS_FIRST_FOLDER'
const PARENTS_CONFIG = 'WIREPRESS_PARENTS_CONFIG'
/** In the place of the first folder, for what a config file itself starts. */
const STARTED_BY_CONFIG = 'config'

export interface FoundConfig {
  readonly path: string
  /** True if it is to be run only once this process turns out to be a server. */
  readonly isLate: boolean
}

/** `node:cluster` reads its settings when it is loaded, so it is left alone where the answer is known without it. */
function isClusterWorker(): boolean {
  return process.send !== undefined && (createRequire(process.execPath)('node:cluster') as Cluster).isWorker
}

/** Undefined if there is none, and the defaults apply. */
export function findConfig(): FoundConfig | undefined {
  const { folder, named } = startingPlace()
  const { [FIRST_FOLDER]: firstFolder = folder, [PARENTS_CONFIG]: parents, pm2_env: ofPm2 } = process.env
  // A config that starts a worker would never stop, and PM2's cluster mode has not set the environment yet.
  const isLate = !isMainThread || firstFolder === STARTED_BY_CONFIG || ofPm2 !== undefined
  if (named) return { path: resolve(folder, named), isLate }
  const own = resolve(folder, `${NAME}.mjs`)
  // A folder that a parent chose may hold anyone's uploads.
  if (existsSync(own)) return { path: own, isLate: isLate || folder !== firstFolder }
  // Any other child may be another application.
  const isPartOfParent = !isMainThread || (ofPm2 === undefined && isClusterWorker())
  return parents && isPartOfParent ? { path: parents, isLate: true } : undefined
}

/** Sets the variables that children inherit. Until the returned function is called, they count as the config's. */
export function passOn(config: FoundConfig | undefined): () => void {
  const { env } = process
  const firstFolder = env[FIRST_FOLDER] ?? startingPlace().folder
  if (env['WIREPRESS_CONFIG']) env['WIREPRESS_CONFIG'] = config?.path
  if (config) env[PARENTS_CONFIG] = config.path
  else delete env[PARENTS_CONFIG]
  env[FIRST_FOLDER] = STARTED_BY_CONFIG
  return () => {
    env[FIRST_FOLDER] = firstFolder
  }
}

/** A file in `folder` that was meant as the config, but has a name under which it is not read. */
export function misnamedConfigIn(folder: string): string | undefined {
  return UNREAD_EXTENSIONS.map((extension) => resolve(folder, `${NAME}.${extension}`)).find((path) => existsSync(path))
}

/** Folders are taken from the config file's own, since some servers change their working directory. */
function withAbsoluteRoot(folder: unknown, base: string): unknown {
  if (typeof folder === 'string' && folder !== '') return resolve(base, folder)
  return isObject(folder) && typeof folder['root'] === 'string'
    ? { ...folder, root: withAbsoluteRoot(folder['root'], base) }
    : folder
}

export function optionsIn(module: { default?: unknown }, path: string): RegisterOptions {
  if (!isObject(module.default)) throw new Error('Its default export must be an object of options.')
  const options = { ...module.default }
  if (typeof options['dictionaryStore'] === 'string')
    options['dictionaryStore'] = withAbsoluteRoot(options['dictionaryStore'], dirname(path))
  if (!isObject(options['static'])) return options
  const folders = Object.entries(options['static']).map(([prefix, folder]) => [
    prefix,
    withAbsoluteRoot(folder, dirname(path)) as StaticFolder,
  ])
  return { ...options, static: Object.fromEntries(folders) as Record<string, StaticFolder> }
}
