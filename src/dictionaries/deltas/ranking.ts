// Which of an origin's files are worth being dictionaries. A browser keeps one for a pattern, the latest that it was
// sent, and Chromium keeps 500 for a site, after which it drops most.
import { KB } from '../../base/bytes.js'

export const MAX_PATTERNS = 300
/** Until the sizes of all are known, the first that come are offered. */
const MAX_NEWCOMERS = 350
const MAX_KNOWN = 3000
/** For a smaller file, the header costs about what a delta saves. */
const MIN_BYTES = KB
/** A version may shrink a little. A file that is smaller than that is another one of the same name. */
const MIN_SHARE_OF_NAMESAKE = 0.8

export type ReasonNotWorth = 'small' | 'larger-namesake' | 'too-many-patterns'

export class PatternRanking {
  /** By pattern, the size of the largest file that has been sent under it. */
  private readonly sizes = new Map<string, number>()
  /** The patterns that are worth the most. Undefined after a change. */
  private best: Set<string> | undefined

  get offered(): number {
    return Math.min(MAX_PATTERNS, this.sizes.size)
  }

  /** Notes a file. `heldBytes` is the size of what this client holds under the pattern. Undefined if it is worth it. */
  reasonAgainst(pattern: string, size: number, heldBytes: number): ReasonNotWorth | undefined {
    if (size < MIN_BYTES) return 'small'
    const largest = this.sizes.get(pattern)
    if (size > (largest ?? 0) && (largest !== undefined || this.sizes.size < MAX_KNOWN)) {
      this.sizes.set(pattern, size)
      this.best = undefined
    }
    if (size < Math.max(largest ?? 0, heldBytes) * MIN_SHARE_OF_NAMESAKE) return 'larger-namesake'
    if (this.sizes.size <= MAX_PATTERNS) return undefined
    if (largest === undefined && this.sizes.size > MAX_NEWCOMERS) return 'too-many-patterns'
    this.best ??= new Set(
      [...this.sizes]
        .toSorted(([, a], [, b]) => b - a)
        .slice(0, MAX_PATTERNS)
        .map(([name]) => name),
    )
    return this.best.has(pattern) ? undefined : 'too-many-patterns'
  }
}
