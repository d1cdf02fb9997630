// Which redirects a file gets: one for each earlier release whose holders would save enough by it.
import { join } from 'node:path'
import type { Content } from '../../content.js'
import type { FileRecord } from '../../manifest.js'
import type { BuildSettings } from '../options.js'
import type { EarlierRelease } from './earlier-release.js'
import type { EarlierVersion } from '../history/release.js'
import { bytesAt } from '../files/tree.js'
import { smallest } from '../report/visits.js'

export interface RedirectCandidate {
  /** The id of the earlier release's marker. */
  readonly id: string
  readonly base: EarlierVersion
}

/**
 * After a redirect, `import.meta.url` has the query. As the base of another URL that does no harm. Any other use might
 * import the module again under that second URL, which would run it twice.
 */
function mayDependOnItsUrl(code: Buffer): boolean {
  return /(?<!,\s*)import\.meta\.url|(?:""|''|``)\s*,\s*import\.meta\.url/.test(code.toString('latin1'))
}

/** One for each of the `earlier` releases, in their order. */
export async function redirectCandidates(
  path: string,
  content: Content,
  earlier: readonly EarlierRelease[],
  { root, redirectAbove = Infinity }: BuildSettings,
): Promise<(RedirectCandidate | undefined)[]> {
  if (content.size <= redirectAbove || mayDependOnItsUrl(bytesAt(join(root, path)))) return []
  return Promise.all(earlier.map((release) => release.redirectFor(path, content)))
}

export function worthwhileRedirects(
  candidates: readonly (RedirectCandidate | undefined)[],
  record: FileRecord,
  { redirectAbove = Infinity }: BuildSettings,
): FileRecord['redirects'] {
  const worthwhile = candidates
    .filter((candidate) => candidate !== undefined)
    .filter(({ base }) => smallest(record) - smallest(record, base.sha256) > redirectAbove)
  if (worthwhile.length === 0) return undefined
  return Object.fromEntries(worthwhile.map(({ id, base }) => [id, base.sha256]))
}
