// Which redirects a file gets: one for each dictionary that the holder of an earlier release offers for it, where
// another file of that release would save enough beyond that.
import type { Content } from '../../content.js'
import { type FileRecord, smallest } from '../../manifest.js'
import { markerPatternOf, pathOfPattern, shortHash } from '../../markers.js'
import type { EarlierVersion } from '../history/release.js'

/** A browser that lacks the better file may lose this much of the delta that it would have had. */
const MAX_LOSS = 200

export interface RedirectCandidate {
  readonly base: EarlierVersion
  /** What the name of the URL must start with, for a browser to offer `base`, or else what it offers today. */
  readonly stem: string
  /** True if a query is enough for that. */
  readonly hasQueryPattern: boolean
  /** The id of the earlier release's marker, which a browser offers if it has nothing better. */
  readonly markerId: string
  readonly offered: readonly Content[]
}

/** The part of a wildcard pattern's name before the wildcard, if a name in the folder of `url` can fall under it. */
function stemUnder(pattern: string, url: string): string | undefined {
  const folder = url.slice(0, url.lastIndexOf('/') + 1)
  const wildcardAt = pattern.lastIndexOf('*')
  const stem = pattern.slice(folder.length, wildcardAt)
  const fits = pattern.startsWith(folder) && !stem.includes('/') && url.endsWith(pattern.slice(wildcardAt + 1))
  return fits ? decodeURIComponent(pathOfPattern(stem)) : undefined
}

/**
 * What the second name of the file at `url` must start with, for a browser to offer the file that has `pattern`. One that
 * lacks that file must still offer the one with the `usual` pattern. Undefined if no name does both.
 */
export function stemToReach(pattern: string, url: string, usual: string | undefined): string | undefined {
  if (!markerPatternOf(pattern)) {
    const keepsUsual = usual === undefined || usual === pattern || stemUnder(usual, url) === ''
    return keepsUsual ? stemUnder(pattern, url) : undefined
  }
  if (usual === undefined) return ''
  return pattern.length > usual.length ? stemUnder(usual, url) : undefined
}

/** The candidates start with the last release's, which has the say where two releases offer the same file. */
export function worthwhileRedirects(
  candidates: readonly (RedirectCandidate | undefined)[],
  record: FileRecord,
  redirectAbove: number,
): Pick<FileRecord, 'redirects' | 'stems'> {
  const redirects: Record<string, string> = {}
  const stems: Record<string, string> = {}
  for (const { base, stem, hasQueryPattern, markerId, offered } of candidates.filter(
    (candidate) => candidate !== undefined,
  )) {
    const bytesByKey = new Map([
      [markerId, smallest(record)],
      ...offered.map(({ sha256 }) => [shortHash(sha256), smallest(record, sha256)] as const),
    ])
    for (const [key, bytes] of bytesByKey) {
      if (key in redirects || bytes - smallest(record, base.sha256) <= redirectAbove) continue
      redirects[key] = base.sha256
      const isReached = hasQueryPattern || offered.some(({ sha256 }) => sha256 === base.sha256)
      if (!isReached || smallest(record) - bytes > MAX_LOSS) stems[key] = stem
    }
  }
  return {
    ...(Object.keys(redirects).length > 0 && { redirects }),
    ...(Object.keys(stems).length > 0 && { stems }),
  }
}
