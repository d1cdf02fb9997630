import { hash } from 'node:crypto'
import { readFileSync, statSync } from 'node:fs'
import { checkDuration, checkFunction, checkKeys, checkStrings, type Duration, invalid } from '../base/check.js'
import { fileError } from '../base/files.js'
import { type Dictionary, MAX_DICTIONARY_BYTES } from '../codecs/dictionary.js'
import type { LearnFilter } from './learning/privacy.js'
import { compileMatch, type Matcher } from './pattern.js'

/**
 * With `file` or `bytes`, a dictionary served at `path`. With `learn`, one that is made from the traffic. With neither,
 * each matching response is one for its next version.
 */
export interface DictionaryRule {
  /** A URL pattern that starts with `/`, such as `'/assets/app.*.js'`. */
  match: string
  /**
   * The URL path at which the dictionary is served.
   * @default undefined, which makes each matching response the dictionary for its next version
   */
  path?: string | undefined
  /**
   * The file that holds the dictionary.
   * @default undefined
   */
  file?: string | URL | undefined
  /**
   * The dictionary itself, in the place of `file`.
   * @default undefined
   */
  bytes?: Uint8Array | undefined
  /**
   * Learns a dictionary from anonymous traffic, and serves it under `path`. `filter` and `hosts` narrow what is
   * sampled.
   * @default false
   */
  learn?: boolean | { filter?: LearnFilter | undefined; hosts?: readonly string[] | undefined } | undefined
  /**
   * The request destinations for which a browser offers the dictionary, such as `['script']`.
   * @default all destinations
   */
  matchDest?: string | readonly string[] | undefined
  /**
   * Sent back by the client as Dictionary-ID. It never selects a dictionary.
   * @default undefined
   */
  id?: string | undefined
  /**
   * The dictionary's lifetime. With no file, it is given to responses that state none.
   * @default '7d' for a dictionary with a `path`
   */
  maxAge?: Duration | undefined
}

export interface DictionaryFile extends Dictionary {
  readonly path: string
}

export interface Rule {
  readonly match: string
  readonly matches: Matcher
  /** Keeps this rule's stored dictionaries apart from those of other rules. */
  readonly scope: string
  readonly matchDest: readonly string[]
  readonly id: string | undefined
  readonly maxAgeSeconds: number | undefined
  readonly file: DictionaryFile | undefined
  readonly learn: LearnSettings | undefined
  /** Set if `deltas` has made the rule, for one origin. */
  readonly automatic?: { readonly origin: string; readonly looksHashed: boolean }
}

interface LearnSettings {
  /** The URL path that a learned dictionary's hash is added to. */
  readonly folder: string
  readonly filter: LearnFilter | undefined
  /** The only host names to learn from, in lower case. */
  readonly hosts: readonly string[] | undefined
}

/** True if the rule makes each response the dictionary for its next version. */
export const keepsVersions = ({ file, learn }: Rule): boolean => !file && !learn

const PRINTABLE = /^[\x20-\x7e]*$/
const FILE_LIFETIME_SECONDS = 7 * 24 * 3600

function readMatch(name: string, match: unknown): Matcher {
  if (typeof match !== 'string' || !/^\/(?!\/)/.test(match))
    throw invalid(name, match, 'a URL pattern that starts with one "/"')
  if (!PRINTABLE.test(match) || match.includes('#'))
    throw invalid(name, match, 'printable ASCII with no "#": percent-encode the rest')
  const matches = compileMatch(match)
  if (!matches) throw invalid(name, match, 'a valid URL pattern with no regular expression groups')
  return matches
}

function readBytes(name: string, { file, bytes }: DictionaryRule): Buffer {
  const allowed = 'from 1 byte to 32 MB'
  if (file === undefined) {
    if (!ArrayBuffer.isView(bytes))
      throw invalid(`${name}.bytes`, bytes, 'a Buffer or Uint8Array, or else "file" must be given')
    if (bytes.length === 0 || bytes.length > MAX_DICTIONARY_BYTES)
      throw invalid(`${name}.bytes.length`, bytes.length, allowed)
    return Buffer.from(bytes)
  }
  if (bytes !== undefined) throw invalid(`${name}.file`, file, 'left out when "bytes" is given')
  if (typeof file !== 'string' && !(file instanceof URL)) throw invalid(`${name}.file`, file, 'a path')
  try {
    const { size } = statSync(file)
    if (size > 0 && size <= MAX_DICTIONARY_BYTES) return readFileSync(file)
  } catch (error) {
    throw fileError(`read ${name}.file,`, String(file), error)
  }
  throw invalid(`${name}.file`, file, `a file of ${allowed}`)
}

function readPath(name: string, path: unknown): string {
  // A path that the URL parser leaves as it is has nothing in it that could break out of a Link header.
  if (typeof path === 'string' && /^\/(?![/\\])/.test(path) && URL.parse(path, 'http://a')?.pathname === path)
    return path
  throw invalid(`${name}.path`, path, 'a percent-encoded URL path that starts with one "/", with no query')
}

function readFile(name: string, rule: DictionaryRule): DictionaryFile | undefined {
  if (rule.path === undefined && rule.file === undefined && rule.bytes === undefined) return undefined
  const path = readPath(name, rule.path)
  const bytes = readBytes(name, rule)
  return { path, bytes, hash: hash('sha256', bytes) }
}

function readLearn(
  name: string,
  { learn, path = '/.well-known/wirepress/', file, bytes }: DictionaryRule,
): Rule['learn'] {
  if (learn === undefined || learn === false) return undefined
  if (learn !== true && typeof learn !== 'object') throw invalid(`${name}.learn`, learn, 'true, false or { filter }')
  if ((file ?? bytes) !== undefined) throw invalid(`${name}.learn`, learn, 'left out when "file" or "bytes" is given')
  const given = learn === true ? {} : learn
  checkKeys(`${name}.learn`, given, ['filter', 'hosts'])
  const hosts = given.hosts === undefined ? undefined : checkStrings(`${name}.learn.hosts`, given.hosts)
  if (hosts?.some((host) => !/^(?:[\w.-]+|\[[\da-f:]+\])$/i.test(host)))
    throw invalid(`${name}.learn.hosts`, hosts, "host names with no scheme or port, such as 'www.example.com'")
  return {
    folder: readPath(name, path).replace(/\/?$/, '/'),
    filter: checkFunction(`${name}.learn.filter`, given.filter),
    hosts: hosts?.map((host) => host.toLowerCase()),
  }
}

function readRule(rule: DictionaryRule, index: number): Rule {
  const name = `dictionaries[${index}]`
  checkKeys(name, rule, ['match', 'path', 'file', 'bytes', 'learn', 'matchDest', 'id', 'maxAge'])
  const { match, id } = rule
  const matches = readMatch(`${name}.match`, match)
  if (id !== undefined && !(typeof id === 'string' && PRINTABLE.test(id) && id.length <= 1024)) {
    throw invalid(`${name}.id`, id, 'at most 1024 printable ASCII characters')
  }
  const matchDest = checkStrings(`${name}.matchDest`, [rule.matchDest ?? []].flat())
  if (!matchDest.every((dest) => /^[a-z-]*$/.test(dest)))
    throw invalid(`${name}.matchDest`, rule.matchDest, "request destinations, such as 'script'")
  const maxAge = checkDuration(`${name}.maxAge`, rule.maxAge)
  if (maxAge !== undefined && maxAge < 1000)
    throw invalid(`${name}.maxAge`, rule.maxAge, "a second or more, in milliseconds or as '7d'")
  const learn = readLearn(name, rule)
  const file = learn ? undefined : readFile(name, rule)
  return {
    match,
    matches,
    scope: hash('sha256', learn ? `learn ${match}` : match).slice(0, 16),
    matchDest,
    id,
    maxAgeSeconds: maxAge === undefined ? (file ?? learn) && FILE_LIFETIME_SECONDS : Math.floor(maxAge / 1000),
    file,
    learn,
  }
}

export function readRules(given: readonly DictionaryRule[]): Rule[] {
  if (!Array.isArray(given)) throw invalid('dictionaries', given, 'an array of rules')
  const rules = given.map(readRule)
  for (const [index, { file }] of rules.entries()) {
    const isTaken = file && rules.findIndex((other) => other.file?.path === file.path) < index
    if (isTaken) throw invalid(`dictionaries[${index}].path`, file.path, 'different from that of every other rule')
  }
  return rules
}
