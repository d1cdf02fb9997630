// What a build holds, before anything is written: which files to compress, which are hashed, and their patterns.
import { join } from 'node:path'
import { messageOf } from '../../base/errors.js'
import { count } from '../../base/printing.js'
import { isDictionaryCoding } from '../../codecs/dictionary.js'
import type { Content } from '../content.js'
import type { Manifest } from '../manifest.js'
import { type DictionaryFields, dictionaryPatterns } from './patterns/assign.js'
import { hashedAmong, type HashedFile } from './names/hashed-names.js'
import type { History } from './history/history.js'
import { SimilarityIndex } from './pairing/similarity.js'
import { judge } from './names/randomness.js'
import { judgeRedirectSafety, type RedirectSafety } from './pairing/redirect-safety.js'
import { familyOf, type HashedName, hashShapedAmong, isCode, isPage, readKnownHash } from './names/shapes.js'
import type { BuildSettings } from './options.js'
import { EarlierRelease } from './pairing/earlier-release.js'

import { type Offers, offersUnder } from './patterns/offers.js'
import { References } from './files/references.js'
import { type Release, releaseIn } from './history/release.js'
import { isSelected, isVariantName, privateKindOf } from './files/to-compress.js'
import { contentAt } from './files/tree.js'

export interface BuildSurvey {
  /** Every file that gets a record: those to compress, and those that are only hashed, such as images. */
  readonly contents: ReadonlyMap<string, Content>
  readonly originals: ReadonlySet<string>
  readonly hashed: ReadonlyMap<string, HashedFile>
  /** Names that would be taken as hashed, had they not held other content. */
  readonly rewritten: ReadonlySet<string>
  /** The scripts and styles whose names look hashed, with nothing to bear that out. They get patterns and no lifetime. */
  readonly guessed: ReadonlyMap<string, HashedName>
  /** How many of those the user could declare. */
  readonly unproved: number
  readonly dictionaries: ReadonlyMap<string, DictionaryFields>
  readonly isSafeToRedirect: RedirectSafety
  /** True if this is only what an earlier run left when it deleted the originals. That is no release. */
  readonly isLeftOver: boolean
  readonly offers: Offers
  /** The latest first. */
  readonly earlier: readonly EarlierRelease[]
}

async function contentsOf(root: string, paths: Iterable<string>, notes: string[]): Promise<Map<string, Content>> {
  const contents = new Map<string, Content>()
  for (const path of paths) {
    try {
      const content = await contentAt(join(root, path))
      if (content) contents.set(path, content)
      else notes.push(`"${path}" is left out: it has gone, or its path is too long.`)
    } catch (error) {
      notes.push(`${messageOf(error)} It is left out.`)
    }
  }
  return contents
}

function findHashed(
  files: readonly string[],
  settings: BuildSettings,
  references: References,
  releases: readonly Release[],
  isEarlierVersion: (path: string) => boolean,
): Map<string, HashedFile> {
  const { bundler, hashed: declared, inferHashed } = settings
  if (bundler || !inferHashed) {
    const known = files.filter((path) => declared.matches(path) || (bundler?.hashed.has(path) && !isPage(path)))
    const shapes = hashShapedAmong(known)
    return new Map(
      known.map((path) => [
        path,
        { ...(shapes.get(path) ?? readKnownHash(path)), reason: bundler?.hashed.has(path) ? 'bundler' : 'declared' },
      ]),
    )
  }
  const present = new Set(files)
  const earlierCode = releases.flatMap(({ paths }) => [...paths]).filter((path) => isCode(path) && !present.has(path))
  const earlierByFamily = Map.groupBy(earlierCode, familyOf)
  return hashedAmong(files, {
    isDeclared: declared.matches,
    isEarlierVersion,
    referrersOf: references.referrersOf,
    isMinified: references.isMinified,
    earlierHashesOf: (path) => earlierByFamily.get(familyOf(path))?.map((other) => readKnownHash(other).hash) ?? [],
  })
}

/** A folder may keep earlier releases' files. Those that an earlier run took as hashed are no sign of a series. */
function earlierVersionTest(before: Manifest, history: History | undefined): (path: string) => boolean {
  const doubted = new Set([...before].filter(([, { hashed }]) => !hashed).map(([path]) => familyOf(path)))
  return (path) =>
    !doubted.has(familyOf(path)) && (before.get(path)?.hashed === true || history?.hasTakenAsHashed(path) === true)
}

function isLeftOver(before: Manifest, contents: ReadonlyMap<string, Content>): boolean {
  const lacksDeleted = [...before].some(([path, record]) => record.originalDeleted && !contents.has(path))
  return lacksDeleted && [...contents].every(([path, { sha256 }]) => before.get(path)?.sha256 === sha256)
}

/** Leaves out the kinds of file that must stay private, and says so. */
function withoutPrivateKinds(files: readonly string[], settings: BuildSettings, notes: string[]): string[] {
  const byKind = Map.groupBy(files, (path) => privateKindOf(path, settings))
  for (const [kind, paths] of byKind) {
    const selected = paths.filter((path) => isSelected(path, settings))
    if (!kind || selected.length === 0) continue
    const fix = kind === 'source maps' ? 'Set "sourceMaps"' : 'Name their kind in "include"'
    notes.push(
      `No variants are made of ${count(selected.length)} ${kind}, such as "${selected[0]}". ${fix} if they are public.`,
    )
  }
  return byKind.get(undefined) ?? []
}

export async function survey(
  settings: BuildSettings,
  tree: readonly string[],
  before: Manifest,
  history: History | undefined,
  notes: string[],
  scratch: () => Promise<string>,
): Promise<BuildSurvey> {
  const { root, include, seekable, threshold, bundler } = settings
  const candidates = tree.filter((path) => !isVariantName(path) && (bundler?.isOutput(path) ?? true))
  for (const [glob, isMatch] of [...seekable.globs, ...settings.hashed.globs, ...(include?.globs ?? [])]) {
    if (!candidates.some(isMatch))
      notes.push(`No file matches "${glob}". A glob starts at the folder that is being compressed.`)
  }
  const files = withoutPrivateKinds(candidates, settings, notes)
  const references = new References(root, files)
  const folders = await Promise.all(
    settings.previous.map((folder) => releaseIn(folder, settings.hashed.matches, scratch)),
  )
  const hashed = findHashed(
    files,
    settings,
    references,
    [...folders, ...(history?.before() ?? [])],
    earlierVersionTest(before, history),
  )
  const guessed = new Map([...hashShapedAmong(files.filter(isCode))].filter(([path]) => !hashed.has(path)))
  const unproved = bundler || !settings.inferHashed ? 0 : guessed.size
  const selected = files.filter((path) => isSelected(path, settings))
  const contents = await contentsOf(root, new Set([...selected, ...hashed.keys()]), notes)
  const isLargeEnough = (path: string): boolean => seekable.matches(path) || contents.get(path)!.size >= threshold
  const originals = new Set(selected.filter((path) => contents.has(path) && isLargeEnough(path)))

  const isThisRelease = (other: ReadonlyMap<string, Content>): boolean =>
    other.size === contents.size && [...other].every(([path, { sha256 }]) => contents.get(path)?.sha256 === sha256)
  const similarityIndex = new SimilarityIndex()
  const earlier = [...folders, ...(history?.before(isThisRelease) ?? [])].map(
    (release) => new EarlierRelease(release, root, new Set(tree), similarityIndex),
  )

  async function hasHeldOther(path: string, content: Content): Promise<boolean> {
    const record = before.get(path)
    if (record && (record.rewritten || record.sha256 !== content.sha256)) return true
    if (history?.hasHeldOther(path, content)) return true
    return (await Promise.all(earlier.map((release) => release.hadOtherContent(path, content)))).includes(true)
  }

  const rewritten = new Set<string>()
  for (const [path, { reason }] of hashed) {
    const content = contents.get(path)
    if (content && !(await hasHeldOther(path, content))) continue
    hashed.delete(path)
    if (!content) continue
    rewritten.add(path)
    if (reason === 'declared' || reason === 'bundler')
      notes.push(`"${path}" is not treated as hashed: it has changed under that name.`)
  }
  const isCompressed = (path: string): boolean => originals.has(path) && !seekable.matches(path)
  for (const [path, { hash }] of guessed) {
    const isDoubtful = !isCompressed(path) || judge(hash) === 'words' || (await hasHeldOther(path, contents.get(path)!))
    if (isDoubtful) guessed.delete(path)
  }
  const withTwins = settings.unhashed && settings.encodings.some(isDictionaryCoding)
  if (settings.unhashed && !withTwins) notes.push('"unhashed" has no effect unless "encodings" has br or zstd.')
  const [last] = earlier
  const dictionaries = dictionaryPatterns({
    root,
    contents,
    unhashed: [...originals].filter((path) => isCompressed(path) && !hashed.has(path) && !guessed.has(path)),
    withTwins,
    redirectAbove: settings.redirectAbove,
    hashed: new Map([...hashed].filter(([path]) => isCompressed(path))),
    guessed,
    references,
    isKept: last && ((path) => last.release.paths.has(path)),
  })
  let safety: RedirectSafety | undefined
  function isSafeToRedirect(path: string): boolean {
    safety ??= judgeRedirectSafety(root, tree, (other) => hashed.has(other), references)
    return safety(path)
  }
  return {
    contents,
    originals,
    hashed,
    rewritten,
    guessed,
    unproved,
    dictionaries,
    isSafeToRedirect,
    isLeftOver: isLeftOver(before, contents),
    offers: offersUnder(new Map([...dictionaries].map(([path, { match }]) => [path, match!]))),
    earlier,
  }
}
