// A browser keeps one dictionary for a pattern. Where several files would have the same one, as all the hash-only
// names of a folder do, it goes to the file that stands to save the most.
import { join } from 'node:path'
import { deflateRawSync } from 'node:zlib'
import { exactPattern } from '../../names.js'
import { similarity, sketchOf } from '../pairing/similarity.js'
import { type HashedName, hasStem, isPage } from '../names/shapes.js'
import { wildcardPattern } from './offers.js'
import type { References } from '../files/references.js'
import { bytesAt } from '../files/tree.js'

export interface PatternInput {
  readonly root: string
  readonly hashed: ReadonlyMap<string, HashedName>
  readonly references: References
  /** Whether the last release had this very file. Undefined if there is no last release. */
  readonly isKept: ((path: string) => boolean) | undefined
}

/** Only a file that visitors load, and that then changes, saves anything. */
function expectedSaving(path: string, rivals: number, { root, references, isKept }: PatternInput): number {
  const referrers = references.referrersOf(path)
  const isCentral = referrers.some(isPage) || referrers.length * 2 >= Math.max(rivals, 3)
  const chanceOfLoad = isCentral || referrers.length === 0 ? 1 : 0.3
  // A file that names others changes whenever one of them does.
  const chanceOfChange = isKept ? (isKept(path) ? 0.02 : 1) : references.namesOthers(path) ? 1 : 0.3
  return deflateRawSync(bytesAt(join(root, path)), { level: 1 }).length * chanceOfLoad * chanceOfChange
}

/** The pattern of each file that gets one, by path. */
export function assignPatterns(input: PatternInput): Map<string, string> {
  const { root, hashed, isKept } = input
  const matches = new Map<string, string>()
  const sketch = (path: string): Set<number> => sketchOf(bytesAt(join(root, path)))
  for (const [pattern, rivals] of Map.groupBy(hashed.keys(), (path) => wildcardPattern(hashed.get(path)!))) {
    const savings = rivals.map((path) => (rivals.length > 1 ? expectedSaving(path, rivals.length, input) : 0))
    const owner = rivals[savings.indexOf(savings.reduce((a, b) => Math.max(a, b)))]!
    for (const path of rivals.filter((one) => one !== owner && hasStem(hashed.get(one)!))) {
      // A version that is kept from an earlier release, for pages that are still open, is no rival.
      const isVersion = isKept?.(path) && !isKept(owner) && similarity(sketch(path), sketch(owner)) > 0.25
      matches.set(path, isVersion ? pattern : exactPattern(path))
    }
    matches.set(owner, pattern)
  }
  return matches
}
