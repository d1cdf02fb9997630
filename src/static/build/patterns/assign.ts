// Which files browsers are asked to keep as dictionaries, and under which patterns.
import { join, posix } from 'node:path'
import { deflateRawSync } from 'node:zlib'
import { KB } from '../../../base/bytes.js'
import { MAX_DICTIONARY_BYTES } from '../../../codecs/dictionary.js'
import type { Content } from '../../content.js'
import type { FileRecord } from '../../manifest.js'
import { fromQuery, twinPattern } from '../../markers.js'
import { exactPattern } from '../../names.js'
import { type HashedName, hasStem, isCode, isPage } from '../names/shapes.js'
import { assignPatterns, type PatternInput } from './owners.js'
import { wildcardPattern } from './offers.js'
import { readPage } from '../files/pages.js'
import { bytesAt } from '../files/tree.js'

/** Chromium keeps 500 dictionaries for a site. The rest of that is room for the next release's. */
const MAX_DICTIONARIES = 300
/** Files that only a redirect leads to take some of that room, and never the place of another. */
const MAX_FOR_REDIRECTS = 100
/** Each twin is a link in a page's head, and a request. */
const MAX_TWINS = 20
/** For a smaller file, a twin and its link cost about as much as a delta saves. */
const MIN_TWIN_BYTES = 4 * KB
/** How much more likely a file is to be loaded if a page names it. */
const PAGE_WEIGHT = 20

export interface DictionaryInput extends PatternInput {
  readonly contents: ReadonlyMap<string, Content>
  /** The compressed files whose names look hashed, with nothing to bear that out. */
  readonly guessed: ReadonlyMap<string, HashedName>
  /** The compressed files whose names hold no hash. */
  readonly unhashed: readonly string[]
  readonly withTwins: boolean
  readonly redirectAbove: number | undefined
}

const isScriptOrStyle = (path: string): boolean => /\.(?:m?js|css)$/.test(path)

/** A stem such as "vendor" names the same file in the next release. One that is shared or generated does not. */
function withMeaninglessNames(hashed: ReadonlyMap<string, HashedName>): string[] {
  const byPattern = Map.groupBy([...hashed.keys()].filter(isScriptOrStyle), (path) =>
    wildcardPattern(hashed.get(path)!),
  )
  return [...byPattern.values()].flatMap((paths) => {
    const name = hashed.get(paths[0]!)!
    const isGenerated = /^(?:(?:chunk[.-])?(?:\d+|\w{1,2})|chunk)[.-]$/.test(posix.basename(name.before))
    return paths.length > 1 || !hasStem(name) || isGenerated ? paths : []
  })
}

function commonFolderOf(paths: readonly string[]): string {
  let folder = paths[0]!.replace(/[^/]*$/, '')
  while (!paths.every((path) => path.startsWith(folder))) folder = folder.replace(/[^/]*\/$/, '')
  return folder
}

/** Such a URL is never redirected, and the patterns of a build that has redirects do not match it. */
function hasUrlsWithQueries({ root, hashed, references }: DictionaryInput): boolean {
  const pages = new Set([...hashed.keys()].flatMap(references.referrersOf).filter(isPage))
  const names = new Set([...hashed.keys()].map((path) => posix.basename(path)))
  const urls = [...pages].flatMap((page) => readPage(bytesAt(join(root, page)).toString()).scripts)
  return urls.some((url) => url.includes('?') && names.has(posix.basename(url.split('?', 1)[0]!)))
}

/** For each file that could save enough as the dictionary of another, the pattern of its marker. */
function markerPatterns(input: DictionaryInput): Map<string, string> {
  const { root, hashed, redirectAbove } = input
  const markers = new Map<string, string>()
  if (redirectAbove === undefined || hasUrlsWithQueries(input)) return markers
  for (const [extension, ofKind] of Map.groupBy(withMeaninglessNames(hashed), (path) => posix.extname(path))) {
    const large = ofKind.filter((path) => deflateRawSync(bytesAt(join(root, path))).length > redirectAbove)
    const pattern = `${exactPattern(commonFolderOf(ofKind))}*${extension}`
    for (const path of large) markers.set(path, pattern)
  }
  return markers
}

/** The unhashed scripts and styles that get twins: the largest of those that a page leads to. */
function filesForTwins({ unhashed, contents, references }: DictionaryInput): string[] {
  const sizeOf = (path: string): number => contents.get(path)!.size
  const large = unhashed.filter(
    (path) => isCode(path) && sizeOf(path) >= MIN_TWIN_BYTES && sizeOf(path) <= MAX_DICTIONARY_BYTES,
  )
  const loaded = large.filter((path) => references.leadingTo(path).some(isPage))
  return (loaded.length > 0 ? loaded : large).toSorted((a, b) => sizeOf(b) - sizeOf(a)).slice(0, MAX_TWINS)
}

function mostValuable(
  matches: Map<string, string>,
  count: number,
  { contents, references }: DictionaryInput,
): Map<string, string> {
  if (matches.size <= count) return matches
  const valueOf = (path: string): number => {
    // A hashed name never changes, so a pattern that matches only that name saves nothing.
    if (!matches.get(path)!.includes('*') || path.endsWith('.map')) return 0
    return contents.get(path)!.size * (references.referrersOf(path).some(isPage) ? PAGE_WEIGHT : 1)
  }
  const values = new Map([...matches.keys()].map((path) => [path, valueOf(path)]))
  const ranked = [...matches].toSorted(([a], [b]) => values.get(b)! - values.get(a)!)
  return new Map(ranked.slice(0, count))
}

/** The patterns that a build has with no option. A guess never takes one from a name that is proved. */
function usualPatterns(input: DictionaryInput): Map<string, string> {
  const proved = assignPatterns(input)
  const taken = new Set(proved.values())
  const guesses = [...assignPatterns({ ...input, hashed: input.guessed })]
  const free = guesses.filter(([, match]) => match.includes('*') && !taken.has(match))
  const matches = mostValuable(proved, MAX_DICTIONARIES, input)
  return new Map([...matches, ...mostValuable(new Map(free), MAX_DICTIONARIES - matches.size, input)])
}

/** What a file's record says of it as a dictionary. */
export type DictionaryFields = Pick<FileRecord, 'match' | 'marker' | 'loadedBy'>

/** By path. Neither option takes a usual pattern away, so a client that it cannot help loses nothing. */
export function dictionaryPatterns(input: DictionaryInput): Map<string, DictionaryFields> {
  const { contents, references } = input
  const fields = new Map<string, DictionaryFields>([...usualPatterns(input)].map(([path, match]) => [path, { match }]))
  const forRedirects = new Map<string, string>()
  for (const [path, marker] of markerPatterns(input)) {
    const match = fields.get(path)?.match
    if (match?.includes('*')) fields.set(path, { match, marker })
    else forRedirects.set(path, marker + fromQuery(contents.get(path)!.sha256))
  }
  for (const [path, match] of mostValuable(forRedirects, MAX_FOR_REDIRECTS, input)) fields.set(path, { match })
  for (const path of input.withTwins ? filesForTwins(input) : []) {
    const loadedBy = references.leadingTo(path).filter((other) => !isPage(other))
    fields.set(path, { match: twinPattern(path, contents.get(path)!.sha256), loadedBy })
  }
  return fields
}
