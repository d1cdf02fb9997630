// Which of a history's releases belong to an app, and which are kept.
import { groupBy } from '../../base/collections.js'
import type { RememberedRelease } from './history-index.js'

const EARLIER_RELEASES = 3
const MAX_APPS = 16

type App = Pick<RememberedRelease, 'app' | 'isNamed'>

/** A folder that has been compressed only once may be any app's, since some teams build each release in a new one. */
function unattributed(releases: readonly RememberedRelease[]): RememberedRelease[] {
  const byApp = groupBy(releases, ({ app }) => app)
  return releases.filter(({ app, isNamed }) => app === undefined || (!isNamed && byApp.get(app)!.length === 1))
}

/** The releases to make deltas against, the latest first. */
export function earlierReleasesOf({ app }: App, releases: readonly RememberedRelease[]): RememberedRelease[] {
  const hasOwn = releases.some((release) => release.app === app)
  // An app that is new here may have been renamed or moved. A delta against a stranger only costs time.
  const candidates = hasOwn ? releases.filter((release) => (release.app ?? app) === app) : releases
  return candidates.slice(0, EARLIER_RELEASES)
}

/** `releases` start with the one that has just been built. */
export function releasesToKeep(releases: readonly RememberedRelease[]): RememberedRelease[] {
  const loose = new Set(unattributed(releases))
  const groups = groupBy(releases, (release) => (loose.has(release) ? undefined : release.app))
  // Releases with no app are of no more use once the present app has enough of its own.
  const ownCount = groups.get(releases[0]!.app)?.length ?? 0
  const kept = new Set([...groups.values()].slice(0, MAX_APPS).flatMap((group) => group.slice(0, EARLIER_RELEASES + 1)))
  return releases.filter((release) => kept.has(release) && (release.app !== undefined || ownCount <= EARLIER_RELEASES))
}
