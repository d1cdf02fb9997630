import type { Build } from '../writing/file-variants.js'
import type { HashedReason } from '../names/hashed-names.js'
import type { Suggestion } from './suggestions.js'
import type { BuildSurvey } from '../survey.js'
import { type BuiltFile, type Visits, visitsTo } from './visits.js'

/** Sizes in bytes by coding. `identity` is the original, and of several deltas in one coding the smallest counts. */
export type Sizes = Record<string, number>

export interface PrecompressReport {
  files: { path: string; match?: string; sizes: Sizes }[]
  /** What a client with each coding downloads in all. A file that lacks a delta counts at its best other size. */
  totals: Sizes
  visits: Visits
  /** The flags that would make the return visit smaller. */
  suggestions?: Suggestion[]
  /** How many names are taken as hashed, by reason. `unproved` counts those that only look it, and get no lifetime. */
  hashed?: Partial<Record<HashedReason | 'unproved', number>>
  /** Files written and removed by this run. */
  written: number
  removed: number
  /** What was left undone, and why. */
  notes: string[]
  /** Other tools' files that are named as variants and do not hold their original. */
  stale: string[]
}

export function reportOn(built: readonly BuiltFile[], survey: BuildSurvey, build: Build): PrecompressReport {
  const files = built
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
  const byReason = [...Map.groupBy(survey.hashed.values(), ({ reason }) => reason)]
  return {
    files,
    totals,
    visits: visitsTo(built, survey.earlier.length > 0),
    hashed: {
      ...Object.fromEntries(byReason.map(([reason, names]) => [reason, names.length])),
      ...(survey.unproved > 0 && { unproved: survey.unproved }),
    },
    written: build.written,
    removed: build.ledger.removed,
    notes: build.notes.toSorted(),
    stale: build.stale.toSorted(),
  }
}
