// Which of a history's releases belong to an app, and which are kept.
import { MB } from '../../../base/bytes.js'
import { groupBy, sumOf } from '../../../base/collections.js'
import type { RememberedRelease } from './index-file.js'

export const EARLIER_RELEASES = 3
/** The bounds of an app's history under `historyAge`. Each release costs every changed file a delta. */
const MAX_EARLIER_RELEASES = 12
const MAX_BYTES = 512 * MB
const MINUTE_MS = 60_000
const MAX_APPS = 16

type App = Pick<RememberedRelease, 'app' | 'isNamed'>

/** A folder that has been compressed only once may be any app's, since some teams build each release in a new one. */
function unattributed(releases: readonly RememberedRelease[]): RememberedRelease[] {
  const byApp = groupBy(releases, ({ app }) => app)
  return releases.filter(({ app, isNamed }) => app === undefined || (!isNamed && byApp.get(app)!.length === 1))
}

function bytesOf(releases: readonly RememberedRelease[]): number {
  const kept = releases.flatMap(({ files }) => Object.values(files)).filter((file) => file.kept)
  return sumOf([...new Map(kept.map((file) => [file.sha256, file])).values()], ({ size }) => size)
}

/** A visitor's last visit more likely fell in a release that was live for long, and that was replaced lately. */
function likelihoodOf({ builtAt = 0, replacedAt = Date.now() }: RememberedRelease): number {
  return (replacedAt - builtAt + MINUTE_MS) / (Date.now() - replacedAt + 60 * MINUTE_MS)
}

/** Of one app's earlier releases, the latest first, those that visitors most likely hold. */
function likelyHeld(releases: readonly RememberedRelease[], ageMs: number | undefined): RememberedRelease[] {
  if (ageMs === undefined) return releases.slice(0, EARLIER_RELEASES)
  const wasLive = ({ replacedAt }: RememberedRelease): boolean => Date.now() - (replacedAt ?? 0) <= ageMs
  let kept = releases.filter((release, index) => index < EARLIER_RELEASES || wasLive(release))
  while (kept.length > MAX_EARLIER_RELEASES || (kept.length > EARLIER_RELEASES && bytesOf(kept) > MAX_BYTES)) {
    const leastLikely = kept.slice(EARLIER_RELEASES).reduce((a, b) => (likelihoodOf(b) < likelihoodOf(a) ? b : a))
    kept = kept.filter((release) => release !== leastLikely)
  }
  return kept
}

/** The releases to make deltas against, the latest first. */
export function earlierReleasesOf(
  { app }: App,
  releases: readonly RememberedRelease[],
  ageMs: number | undefined,
): RememberedRelease[] {
  const hasOwn = releases.some((release) => release.app === app)
  // An app that is new here may have been renamed or moved. A delta against a stranger only costs time.
  return likelyHeld(hasOwn ? releases.filter((release) => (release.app ?? app) === app) : releases, ageMs)
}

/** `releases` start with the one that has just been built, whose app alone is pruned. */
export function releasesToKeep(releases: readonly RememberedRelease[], ageMs: number | undefined): RememberedRelease[] {
  const loose = new Set(unattributed(releases))
  const groups = groupBy(releases, (release) => (loose.has(release) ? undefined : release.app))
  // Releases with no app are of no more use once the present app has enough of its own.
  const ownCount = groups.get(releases[0]!.app)?.length ?? 0
  const [own, ...others] = [...groups.values()].slice(0, MAX_APPS)
  const kept = new Set([own![0], ...likelyHeld(own!.slice(1), ageMs), ...others.flat()])
  return releases.filter((release) => kept.has(release) && (release.app !== undefined || ownCount <= EARLIER_RELEASES))
}
