// Which of a history's releases belong to an app, and which are kept.
import { MB } from '../../../base/bytes.js'
import { sumOf } from '../../../base/collections.js'
import { readKnownHash } from '../names/shapes.js'
import type { HistoryIndex, RememberedRelease } from './index-file.js'

export const EARLIER_RELEASES = 3
/** The bounds of an app's history under `historyAge`. Each release costs every changed file a delta. */
const MAX_EARLIER_RELEASES = 12
const MAX_BYTES = 512 * MB
const MINUTE_MS = 60_000
/** Past this, the apps that were built longest ago are forgotten. */
const MAX_TOTAL_BYTES = 2048 * MB
const MAX_FOLDERS = 1000

type App = Pick<RememberedRelease, 'app' | 'isNamed'>

/** As in `releases/41` and `releases/42`, or two temporary folders. Apps are told apart by words, as `en` and `de` are. */
function differByNumber(folder: string, other: string): boolean {
  const [own, others] = [folder.split(/[/\\]/), other.split(/[/\\]/)]
  const differing = [...own.filter((name) => !others.includes(name)), ...others.filter((name) => !own.includes(name))]
  return differing.some((name) => !/^(?:\.\.|@?[a-z]+(?:[-_.](?:[a-z]+|[A-Z]{2}))*)$/.test(name))
}

/** Some teams build each release in a new folder. Such a folder has been compressed only once, and had files like these. */
function isInEarlierFolder(release: RememberedRelease, current: RememberedRelease): boolean {
  if (release.isNamed || !differByNumber(release.app!, current.app!)) return false
  const kindOf = (path: string): string => {
    const { before, after } = readKnownHash(path)
    return before + after
  }
  const kinds = new Set(Object.keys(current.files).map(kindOf))
  return Object.keys(release.files).some((path) => kinds.has(kindOf(path)))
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

function withinTotal(apps: readonly RememberedRelease[][]): RememberedRelease[] {
  let count = apps.length
  while (count > 1 && bytesOf(apps.slice(0, count).flat()) > MAX_TOTAL_BYTES) count--
  return apps.slice(0, count).flat()
}

/** `releases` start with the one that has just been built, whose app alone is pruned. */
export function releasesToKeep(
  releases: readonly RememberedRelease[],
  folders: HistoryIndex['folders'],
  ageMs: number | undefined,
): Pick<HistoryIndex, 'releases' | 'folders'> {
  const current = releases[0]!
  const byApp = Map.groupBy(releases, ({ app }) => app)
  const isNew = ({ app }: RememberedRelease): boolean => byApp.get(app)!.length === 1 && !folders.includes(app!)
  function isOwn(release: RememberedRelease): boolean {
    // A release of format 1 names no app.
    if (release.app === undefined || release.app === current.app) return true
    return !current.isNamed && isNew(current) && isNew(release) && isInEarlierFolder(release, current)
  }
  const own = releases.filter(isOwn)
  const others = Map.groupBy(
    releases.filter((release) => !own.includes(release)),
    ({ app }) => app,
  )
  const kept = new Set(withinTotal([[current, ...likelyHeld(own.slice(1), ageMs)], ...others.values()]))
  const dropped = own.filter((release) => !kept.has(release) && release.app !== current.app)
  return {
    releases: releases.filter((release) => kept.has(release)),
    folders: [...folders, ...dropped.flatMap(({ app }) => app ?? [])].slice(-MAX_FOLDERS),
  }
}
