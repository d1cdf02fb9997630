// A browser keeps one dictionary for a pattern. Where several files would have the same one, as all the hash-only
// names of a folder do, it goes to the file that stands to save the most.
import { join } from 'node:path'
import { deflateRawSync } from 'node:zlib'
import { type HashedName, hasStem } from './hashed-names.js'
import { likeness, sketchOf } from './likeness.js'
import type { Mentions } from './mentions.js'
import { exactPattern, wildcardPattern } from './patterns.js'
import { bytesAt } from './tree.js'

export interface Contest {
  readonly root: string
  readonly hashed: ReadonlyMap<string, HashedName>
  readonly mentions: Mentions
  /** Whether the last release had this very file. Undefined if there is no last release. */
  readonly isKept: ((path: string) => boolean) | undefined
}

/** Only a file that visitors load, and that then changes, saves anything. */
function stakeOf(path: string, rivals: number, { root, mentions, isKept }: Contest): number {
  const namers = mentions.of(path)
  const isCentral = namers.some((other) => /\.html?$/.test(other)) || namers.length * 2 >= Math.max(rivals, 3)
  const loaded = isCentral || namers.length === 0 ? 1 : 0.3
  // A file that names others changes whenever one of them does.
  const changes = isKept ? (isKept(path) ? 0.02 : 1) : mentions.namesOthers(path) ? 1 : 0.3
  return deflateRawSync(bytesAt(join(root, path)), { level: 1 }).length * loaded * changes
}

/** The pattern of each file that gets one, by path. */
export function claimPatterns(contest: Contest): Map<string, string> {
  const { root, hashed, isKept } = contest
  const rivalsFor = new Map<string, string[]>()
  for (const [path, name] of hashed) {
    const pattern = wildcardPattern(name)
    if (!rivalsFor.get(pattern)?.push(path)) rivalsFor.set(pattern, [path])
  }
  const matches = new Map<string, string>()
  const sketch = (path: string): Set<number> => sketchOf(bytesAt(join(root, path)))
  for (const [pattern, rivals] of rivalsFor) {
    const stakes = rivals.map((path) => (rivals.length > 1 ? stakeOf(path, rivals.length, contest) : 0))
    const winner = rivals[stakes.indexOf(stakes.reduce((a, b) => Math.max(a, b)))]!
    for (const path of rivals.filter((one) => one !== winner && hasStem(hashed.get(one)!))) {
      // A version that is kept from an earlier release, for pages that are still open, is no rival.
      const isVersion = isKept?.(path) && !isKept(winner) && likeness(sketch(path), sketch(winner)) > 0.25
      matches.set(path, isVersion ? pattern : exactPattern(path))
    }
    matches.set(winner, pattern)
  }
  return matches
}
