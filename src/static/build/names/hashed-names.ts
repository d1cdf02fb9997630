// Which names hold a hash of their file's content. A wrong answer leaves a stale file in browsers for a month, so the
// look of one name is never enough: the rest of the build has to bear it out.
import { posix } from 'node:path'
import { contentTypeOf } from '../../names.js'
import { type HashedName, hashShapedAmong, hasStem, isCode, readKnownHash } from './shapes.js'
import { judge, looksRandom as hasRandomForm } from './randomness.js'

/** Why a name is taken as hashed. The first two are known, and the others are inferred. */
export type HashedReason = 'bundler' | 'declared' | 'referenced' | 'siblings' | 'earlier-release'

export interface HashedFile extends HashedName {
  readonly reason: HashedReason
}

export interface Evidence {
  /** Whether the user says that the name is hashed. */
  isDeclared?(path: string): boolean
  /** Whether it is known to be from an earlier release. */
  isEarlierVersion?(path: string): boolean
  /** The pages, scripts and styles of the build that name this file. */
  referrersOf?(path: string): readonly string[]
  isMinified?(path: string): boolean
  /** The hashes under which earlier releases had this stem, and this release does not. */
  earlierHashesOf?(path: string): readonly string[]
}

/** More files than this under one stem are a series, such as one for each customer. */
const MAX_VERSIONS_IN_A_BUILD = 2
/** A longer random name on an image is a database's id. */
const MAX_MEDIA_HASH_LENGTH = 20

const stemOf = ({ before, after }: HashedName): string => `${before}\0${after}`
const folderAndLength = (path: string, { hash }: HashedName): string => `${posix.dirname(path)}\0${hash.length}`

/** A version or a date changes in a place or two, and a hash changes nearly everywhere. */
function isUnrelated(hash: string, other: string): boolean {
  const differences = [...hash].filter((character, at) => character !== other[at]).length
  return hash.length === other.length && (differences * 2 > hash.length || judge(hash) === 'sure')
}

/** The scripts and styles whose names look random, and for which the build has one more sign. */
function clearlyHashedCode(code: ReadonlyMap<string, HashedName>, evidence: Evidence): Map<string, HashedReason> {
  const present = [...code].filter(([path]) => !evidence.isEarlierVersion?.(path))
  const byStem = Map.groupBy(present, ([, name]) => stemOf(name))
  const isInSeries = (name: HashedName): boolean =>
    hasStem(name) && (byStem.get(stemOf(name))?.length ?? 0) > MAX_VERSIONS_IN_A_BUILD
  const random = [...code.values()].filter((name) => /sure|likely/.test(judge(name.hash)) && !isInSeries(name))
  const randomByLength = Map.groupBy(random, ({ hash }) => hash.length)

  function reasonFor(path: string, name: HashedName): HashedReason | undefined {
    const verdict = judge(name.hash)
    if (verdict === 'words') return undefined
    const isReferenced = (evidence.referrersOf?.(path).length ?? 0) > 0
    if (isReferenced && (verdict === 'sure' || (verdict === 'likely' && evidence.isMinified?.(path))))
      return 'referenced'
    const siblings = verdict === 'doubtful' || isInSeries(name) ? [] : (randomByLength.get(name.hash.length) ?? [])
    if (siblings.some((other) => other !== name && (judge(other.hash) === 'sure' || siblings.length > 2)))
      return 'siblings'
    return evidence.earlierHashesOf?.(path).some((other) => isUnrelated(name.hash, other))
      ? 'earlier-release'
      : undefined
  }

  const reasons = new Map<string, HashedReason>()
  for (const [path, name] of code) {
    const reason = reasonFor(path, name)
    if (reason) reasons.set(path, reason)
  }
  return reasons
}

/**
 * Some real hashes pass for a version, as cf3361192c does. Such a name counts among several hashed ones of a shape that
 * nobody would type: hex of one length, or a hash before the same two extensions.
 */
function sharesRareShape(name: HashedName, siblings: readonly HashedName[]): boolean {
  const isHex = ({ hash }: HashedName): boolean => /^[0-9a-f]+$/.test(hash)
  const hasOwnSuffix = /^\.(?!min\.)\w+\./.test(name.after)
  if (!hasRandomForm(name.hash) || /20\d\d[01]\d/.test(name.hash)) return false
  return (
    siblings.filter((other) => (isHex(name) ? isHex(other) : hasOwnSuffix && other.after === name.after)).length > 2
  )
}

/** Adds the files that hashed code vouches for, until there are no more. */
function addVouchedFor(
  shaped: ReadonlyMap<string, HashedName>,
  reasons: Map<string, HashedReason>,
  evidence: Evidence,
): void {
  const referrersOf = (path: string): readonly string[] => evidence.referrersOf?.(path) ?? []
  for (let sizeBefore = 0; reasons.size > sizeBefore;) {
    sizeBefore = reasons.size
    const hashedCode = new Set([...reasons.keys()].filter(isCode))
    const shapes = Map.groupBy(hashedCode, (path) => folderAndLength(path, shaped.get(path)!))
    const stems = new Set(
      [...hashedCode]
        .map((path) => shaped.get(path)!)
        .filter(hasStem)
        .map(({ before }) => before),
    )
    const importers = new Set([...hashedCode].flatMap(referrersOf))
    for (const [path, name] of shaped) {
      if (reasons.has(path)) continue
      const verdict = judge(name.hash)
      const ofSameLength = (shapes.get(folderAndLength(path, name)) ?? []).map((other) => shaped.get(other)!)
      const siblings = ofSameLength.length
      const isImported = referrersOf(path).some((other) => hashedCode.has(other))
      // An entry point is named by a page alone, but it imports hashed chunks, or has a stylesheet with its stem.
      const isEntry = isCode(path) && referrersOf(path).length > 0 && (importers.has(path) || stems.has(name.before))
      const isMedia = /^(?:image|font)\//.test(contentTypeOf(path) ?? '') && name.hash.length <= MAX_MEDIA_HASH_LENGTH
      const looksRandom = verdict === 'sure' || verdict === 'likely'
      if (isImported && looksRandom && (isCode(path) || isMedia || siblings > 0)) reasons.set(path, 'referenced')
      else if ((isImported || isEntry) && siblings > (verdict === 'words' ? 2 : 0)) reasons.set(path, 'referenced')
      else if (isMedia && looksRandom && siblings > 0) reasons.set(path, 'siblings')
      else if (isCode(path) && sharesRareShape(name, ofSameLength)) reasons.set(path, 'siblings')
    }
  }
}

export function hashedAmong(paths: readonly string[], evidence: Evidence = {}): Map<string, HashedFile> {
  // Code is read apart first, so that a folder's many photos do not outvote it.
  const code = hashShapedAmong(paths.filter(isCode))
  const others = [...hashShapedAmong(paths)].filter(([path]) => !isCode(path))
  const shaped = new Map([...code, ...others])
  const reasons = clearlyHashedCode(code, evidence)
  addVouchedFor(shaped, reasons, evidence)
  const hashed = new Map<string, HashedFile>()
  for (const path of paths) {
    const reason = evidence.isDeclared?.(path) ? 'declared' : reasons.get(path)
    if (reason) hashed.set(path, { ...(shaped.get(path) ?? readKnownHash(path)), reason })
  }
  return hashed
}
