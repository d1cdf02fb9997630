import { type Visited, type Visits, visitsTo } from './visits.js'

/** Sizes in bytes by coding. `identity` is the original, and of several deltas in one coding the smallest counts. */
export type Sizes = Record<string, number>

export interface PrecompressReport {
  files: { path: string; match?: string; sizes: Sizes }[]
  /** What a client with each coding downloads in all. A file that lacks a delta counts at its best other size. */
  totals: Sizes
  visits: Visits
  /** Files written and removed by this run. */
  written: number
  removed: number
  /** What was left undone, and why. */
  notes: string[]
  /** Other tools' files that are named as variants and do not hold their original. The command fails on these. */
  stale: string[]
}

export function reportOn(
  visited: readonly Visited[],
  hasEarlier: boolean,
  outcome: Pick<PrecompressReport, 'written' | 'removed' | 'notes' | 'stale'>,
): PrecompressReport {
  const files = visited
    .toSorted((a, b) => (a.path < b.path ? -1 : 1))
    .map(({ path, record }) => {
      const { size, match, variants, seekable } = record
      const sizes: Sizes = { identity: size, ...(seekable && { seekable: seekable.size }) }
      for (const variant of variants) sizes[variant.coding] = Math.min(variant.size, sizes[variant.coding] ?? Infinity)
      return { path, ...(match && { match }), sizes }
    })
  const totals: Sizes = {}
  for (const coding of ['identity', 'gzip', 'zstd', 'br', 'dcz', 'dcb', 'seekable']) {
    if (coding !== 'identity' && !files.some(({ sizes }) => coding in sizes)) continue
    const instead = (sizes: Sizes): number => (coding.startsWith('dc') ? sizes['br'] : undefined) ?? sizes['identity']!
    totals[coding] = files.reduce((total, { sizes }) => total + (sizes[coding] ?? instead(sizes)), 0)
  }
  return { files, totals, visits: visitsTo(visited, hasEarlier), ...outcome }
}
