// Which files browsers are asked to keep as dictionaries, and under which patterns.
import { join, posix } from 'node:path'
import { deflateRawSync } from 'node:zlib'
import { KB } from '../../../base/bytes.js'
import { groupBy } from '../../../base/collections.js'
import { MAX_DICTIONARY_BYTES } from '../../../codecs/dictionary.js'
import type { Content } from '../../content.js'
import { fromQuery, markerPatternOf, twinPattern } from '../../markers.js'
import { exactPattern } from '../../names.js'
import { type HashedName, hasStem, isCode, isPage } from '../names/shapes.js'
import { assignPatterns, type PatternInput } from './owners.js'
import { wildcardPattern } from './offers.js'
import { bytesAt } from '../files/tree.js'

/** Chromium keeps 500 dictionaries for a site. The rest of that is room for the next release's. */
const MAX_DICTIONARIES = 300
/** Each twin is a link in every page's head, and a request. */
const MAX_TWINS = 20
/** For a smaller file, a twin and its link cost about as much as a delta saves. */
const MIN_TWIN_BYTES = 4 * KB
/** How much more likely a file is to be loaded if a page names it. */
const PAGE_WEIGHT = 20

export interface DictionaryInput extends PatternInput {
  readonly contents: ReadonlyMap<string, Content>
  /** The compressed files whose names hold no hash. */
  readonly unhashed: readonly string[]
  readonly withTwins: boolean
  readonly redirectAbove: number | undefined
}

const isScriptOrStyle = (path: string): boolean => /\.(?:m?js|css)$/.test(path)

/** A stem such as "vendor" names the same file in the next release. One that is shared or generated does not. */
function withMeaninglessNames(hashed: ReadonlyMap<string, HashedName>): string[] {
  const byPattern = groupBy([...hashed.keys()].filter(isScriptOrStyle), (path) => wildcardPattern(hashed.get(path)!))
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

/** Gives each file that could save enough a pattern of its own, which only a redirect leads to. */
function redirectPatterns(paths: readonly string[], input: DictionaryInput): Map<string, string> {
  const { root, contents, redirectAbove } = input
  const matches = new Map<string, string>()
  for (const [extension, ofKind] of groupBy(paths, (path) => posix.extname(path))) {
    const markerPattern = `${exactPattern(commonFolderOf(ofKind))}*${extension}`
    for (const path of ofKind) {
      const isLargeEnough = deflateRawSync(bytesAt(join(root, path))).length > redirectAbove!
      if (isLargeEnough) matches.set(path, markerPattern + fromQuery(contents.get(path)!.sha256))
    }
  }
  return matches
}

/** The unhashed scripts and styles that get twins: the largest of those that a page leads to. */
function filesForTwins({ unhashed, contents, references }: DictionaryInput): string[] {
  const sizeOf = (path: string): number => contents.get(path)!.size
  const large = unhashed.filter(
    (path) => isCode(path) && sizeOf(path) >= MIN_TWIN_BYTES && sizeOf(path) <= MAX_DICTIONARY_BYTES,
  )
  const loaded = large.filter(references.isReachedFromPage)
  return (loaded.length > 0 ? loaded : large).toSorted((a, b) => sizeOf(b) - sizeOf(a)).slice(0, MAX_TWINS)
}

function mostValuable(matches: Map<string, string>, { contents, references }: DictionaryInput): Map<string, string> {
  if (matches.size <= MAX_DICTIONARIES) return matches
  const valueOf = (path: string): number => {
    // A hashed name never changes, so a pattern that matches only that name saves nothing.
    if (!matches.get(path)!.includes('*') || path.endsWith('.map')) return 0
    return contents.get(path)!.size * (references.referrersOf(path).some(isPage) ? PAGE_WEIGHT : 1)
  }
  const values = new Map([...matches.keys()].map((path) => [path, valueOf(path)]))
  const ranked = [...matches].toSorted(([a], [b]) => values.get(b)! - values.get(a)!)
  return new Map(ranked.slice(0, MAX_DICTIONARIES))
}

/** By path. */
export function dictionaryPatterns(input: DictionaryInput): Map<string, string> {
  const meaningless = new Set(input.redirectAbove === undefined ? [] : withMeaninglessNames(input.hashed))
  const redirected = redirectPatterns([...meaningless], input)
  // With no file worth a redirect, a kind of file keeps its usual patterns.
  const kinds = new Set([...redirected.values()].map((pattern) => posix.extname(markerPatternOf(pattern)!)))
  const others = [...input.hashed].filter(([path]) => !meaningless.has(path) || !kinds.has(posix.extname(path)))
  const matches = mostValuable(
    new Map([...assignPatterns({ ...input, hashed: new Map(others) }), ...redirected]),
    input,
  )
  for (const path of input.withTwins ? filesForTwins(input) : [])
    matches.set(path, twinPattern(path, input.contents.get(path)!.sha256))
  return matches
}
