// Writes the configuration with which stock nginx serves a precompressed folder.
import { hash } from 'node:crypto'
import { mkdir } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { invalid } from '../../base/check.js'
import { fileError, isInside, writeAtomically } from '../../base/files.js'
import { readSelector } from '../build/files/globs.js'
import { resolveStaticSettings } from '../serve/options.js'
import { type Folder, readFolder } from './folder.js'
import { httpConf } from './http-conf.js'
import { locationConf } from './location-conf.js'
import { serverConf } from './server-conf.js'
import type { Site } from './site.js'
import { Types } from './types.js'

export interface NginxOptions {
  readonly out: string
  readonly prefix: string
  readonly fallback: string | undefined
  readonly maxAge: string | number | undefined
  readonly immutable: boolean | undefined
  readonly exclude: readonly string[] | undefined
  readonly hasBrotliModule: boolean
}

/** nginx matches no longer one. */
const MAX_PREFIX_BYTES = 250

function readPrefix(given: string): string {
  const isPath = /^\/[^\p{Cc}?#]*$/u.test(given) && !/\/\/|\/\.\.?(?:\/|$)/.test(given)
  if (!isPath || Buffer.byteLength(given) > MAX_PREFIX_BYTES)
    throw invalid(
      'prefix',
      given,
      `a URL path of up to ${MAX_PREFIX_BYTES} bytes that starts with "/", such as /assets`,
    )
  return given.replace(/\/$/, '')
}

/** Only nginx knows whether a file is behind a login, so none is called public. */
const withoutPublic = (lifetime: string): string => lifetime.replace('public, ', '')

/** Gives what it found in the folder. */
export async function writeNginxConfig(dir: string, options: NginxOptions): Promise<Folder> {
  const { out, maxAge, immutable, hasBrotliModule } = options
  const { root, fallback, cacheControl } = resolveStaticSettings(dir, { fallback: options.fallback, maxAge, immutable })
  const prefix = readPrefix(options.prefix)
  if (isInside(root, resolve(out))) throw invalid('out', out, `a folder outside "${dir}", where it would be served`)
  const folder = await readFolder(root, readSelector('exclude', options.exclude).matches)
  if (fallback !== undefined && (!folder.files.some(({ path }) => path === fallback) || fallback.includes('?')))
    throw invalid('fallback', fallback, `a file in "${dir}", with no "?" in its name`)
  const lifetimes = { plain: withoutPublic(cacheControl!.plain), hashed: withoutPublic(cacheControl!.hashed) }
  const name = `wp${hash('sha256', JSON.stringify([root, prefix, lifetimes, fallback, options.exclude])).slice(0, 5)}`
  const site: Site = {
    name,
    root,
    prefix,
    fallback,
    lifetimes,
    hasBrotliModule,
    folder,
    types: new Types(folder.files),
  }
  await mkdir(out, { recursive: true }).catch((error: unknown) => Promise.reject(fileError('make', out, error)))
  await writeAtomically(join(out, 'http.conf'), httpConf(site))
  await writeAtomically(join(out, 'server.conf'), serverConf(site))
  await writeAtomically(join(out, 'location.conf'), locationConf(site))
  return folder
}
