import type { Stats } from 'node:fs'
import type { ServerResponse } from 'node:http'
import { resolve } from 'node:path'
import { MB } from '../../base/bytes.js'
import {
  checkBoolean,
  checkBudget,
  checkChoice,
  checkDuration,
  checkFunction,
  checkKeys,
  checkPath,
  checkStrings,
  type Duration,
  invalid,
  type Size,
} from '../../base/check.js'
import { DAY_MS } from '../../base/timers.js'
import { fittedToMemory } from '../../base/memory-limit.js'
import { checkProxyPrefix } from '../../http/public-urls.js'
import { SUFFIXES } from '../names.js'

export interface StaticOptions<Res = ServerResponse> {
  /**
   * The lifetime of every file.
   * @default 0, but 30 days for a hashed file and 5 seconds for one with a twin
   */
  maxAge?: Duration | undefined
  /**
   * `true` adds `immutable` to Cache-Control.
   * @default false
   */
  immutable?: boolean | undefined
  /**
   * `false` leaves Cache-Control out.
   * @default true
   */
  cacheControl?: boolean | undefined
  /**
   * The file to send for a folder's path, a list to try in turn, or `false`.
   * @default 'index.html'
   */
  index?: string | readonly string[] | false | undefined
  /**
   * Tried in turn for a path that names no file, as in `['html']`.
   * @default false
   */
  extensions?: string | readonly string[] | false | undefined
  /**
   * What to do with a path that has a name which starts with a dot.
   * @default 'ignore'
   */
  dotfiles?: 'ignore' | 'deny' | 'allow' | undefined
  /**
   * `false` makes a missing or forbidden file an error, in place of passing the request on.
   * @default true
   */
  fallthrough?: boolean | undefined
  /**
   * Sends a folder's path to the one with a slash at its end.
   * @default true
   */
  redirect?: boolean | undefined
  /**
   * `false` leaves ETag out.
   * @default true
   */
  etag?: boolean | undefined
  /**
   * `false` leaves Last-Modified out.
   * @default true
   */
  lastModified?: boolean | undefined
  /**
   * `false` ignores requests for a range.
   * @default true
   */
  acceptRanges?: boolean | undefined
  /**
   * The file to send for a navigation that matches no file, in a single-page app.
   * @default undefined
   */
  fallback?: string | undefined
  /**
   * `true` serves a file that is there only as `.br`, `.zst` or `.gz`, decoded for a client that cannot read that.
   * @default false
   */
  compressedOnly?: boolean | undefined
  /**
   * `true` follows symbolic links that lead out of the root.
   * @default false
   */
  followLinks?: boolean | undefined
  /**
   * The path under which clients reach this server's root, such as `'/app'`. It makes dictionary patterns absolute.
   * @default undefined, which keeps them relative
   */
  proxyPrefix?: string | undefined
  /**
   * Memory for small files. The default shrinks under a memory limit below 1 GB.
   * @default { maxBytes: '32mb' }
   */
  cache?: { maxBytes?: Size | undefined } | boolean | undefined
  /**
   * Called first, with the original's path and stats. What it sets is not overridden.
   * @default undefined
   */
  setHeaders?(res: Res, path: string, stats: Stats): void
}

/** Which variants to look for, and which codings beat a smaller file. */
export interface VariantKinds {
  readonly suffixes: Readonly<Record<string, string>>
  readonly preferred: readonly string[]
}

export interface StaticSettings extends VariantKinds {
  readonly root: string
  /** For most files, for hashed ones, and for twins. */
  readonly cacheControl: Readonly<Record<'plain' | 'hashed' | 'twin', string>> | undefined
  /** True if the user has said how long files live. */
  readonly hasMaxAge: boolean
  readonly index: readonly string[]
  readonly extensions: readonly string[]
  readonly dotfiles: 'ignore' | 'deny' | 'allow'
  readonly fallthrough: boolean
  readonly redirect: boolean
  readonly etag: boolean
  readonly lastModified: boolean
  readonly acceptRanges: boolean
  readonly fallback: string | undefined
  readonly compressedOnly: boolean
  readonly followLinks: boolean
  readonly proxyPrefix: string | undefined
  readonly cacheBytes: number
  readonly setHeaders: StaticOptions<ServerResponse | Headers>['setHeaders']
}

export const STATIC_OPTION_NAMES: readonly string[] = [
  'maxAge',
  'immutable',
  'cacheControl',
  'index',
  'extensions',
  'dotfiles',
  'fallthrough',
  'redirect',
  'etag',
  'lastModified',
  'acceptRanges',
  'fallback',
  'compressedOnly',
  'followLinks',
  'proxyPrefix',
  'cache',
  'setHeaders',
]

function checkNames(name: string, given: unknown, fallback: string[]): string[] {
  const names = given === undefined ? fallback : given === false ? [] : checkStrings(name, [given].flat())
  const relative = names.map((path) => path.replace(/^\.?\//, ''))
  if (relative.some((path) => path.split(/[/\\]/).some((segment) => segment === '' || segment === '..')))
    throw invalid(name, given, 'a name within the root')
  return relative
}

function readCacheControl(options: StaticOptions<never>): StaticSettings['cacheControl'] {
  const maxAge = checkDuration('maxAge', options.maxAge)
  const immutable = checkBoolean('immutable', options.immutable, false) ? ', immutable' : ''
  const header = (ms: number): string => `public, max-age=${Math.floor(Math.min(ms, 365 * DAY_MS) / 1000)}${immutable}`
  if (!checkBoolean('cacheControl', options.cacheControl, true)) return undefined
  return {
    plain: header(maxAge ?? 0),
    hashed: header(maxAge ?? 30 * DAY_MS),
    twin: header(30 * DAY_MS),
  }
}

export function resolveStaticSettings(
  root: unknown,
  options: StaticOptions<ServerResponse | Headers>,
  kinds: VariantKinds = { suffixes: SUFFIXES, preferred: [] },
): StaticSettings {
  checkKeys('', options, STATIC_OPTION_NAMES)
  return Object.freeze({
    ...kinds,
    root: resolve(checkPath('root', root)),
    cacheControl: readCacheControl(options),
    hasMaxAge: options.maxAge !== undefined,
    index: checkNames('index', options.index, ['index.html']),
    extensions: checkNames('extensions', options.extensions, []).map((extension) => extension.replace(/^\.?/, '.')),
    dotfiles: checkChoice('dotfiles', options.dotfiles, ['ignore', 'deny', 'allow'], 'ignore'),
    fallthrough: checkBoolean('fallthrough', options.fallthrough, true),
    redirect: checkBoolean('redirect', options.redirect, true),
    etag: checkBoolean('etag', options.etag, true),
    lastModified: checkBoolean('lastModified', options.lastModified, true),
    acceptRanges: checkBoolean('acceptRanges', options.acceptRanges, true),
    fallback: checkNames('fallback', options.fallback, [])[0],
    compressedOnly: checkBoolean('compressedOnly', options.compressedOnly, false),
    followLinks: checkBoolean('followLinks', options.followLinks, false),
    proxyPrefix: checkProxyPrefix(options.proxyPrefix),
    cacheBytes: checkBudget('cache', options.cache, fittedToMemory(32 * MB)),
    setHeaders: checkFunction('setHeaders', options.setHeaders),
  })
}
