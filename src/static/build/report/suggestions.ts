// The flags that are off, and would make a return visit smaller.
import { KB } from '../../../base/bytes.js'
import { sumOf } from '../../../base/collections.js'
import { smallest } from '../../manifest.js'
import { isCode } from '../names/shapes.js'
import type { BuildSettings } from '../options.js'
import type { BuildSurvey } from '../survey.js'
import { type BuiltFile, returnBytesOf } from './visits.js'

/** Less than this is not worth a flag, nor for one file a round trip. */
const MIN_SAVING = 4 * KB

export interface Suggestion {
  flag: string
  /** About how many bytes it would take off the return visit. */
  bytes: number
}

function savingByTwin({ record, pairing }: BuiltFile): number {
  const [version] = pairing!.versions
  return version ? smallest(record) - smallest(record, version.sha256) : 0
}

/** Where no delta has been made, the share of the file that is old stands in for one. */
async function savingByRedirect(file: BuiltFile, { earlier, offers }: BuildSurvey): Promise<number> {
  const { path, record, pairing } = file
  const hasOwnDictionary = pairing!.offered.some(({ sha256 }) => sha256 === pairing!.versions[0]?.sha256)
  if (hasOwnDictionary && offers(path).length === 0) return 0
  const mostSimilar = await earlier[0]!.mostSimilarGone(path, record)
  if (!mostSimilar) return 0
  const delta = Math.min(smallest(record, mostSimilar.sha256), smallest(record) * (1 - mostSimilar.share))
  const saving = returnBytesOf(file) - delta
  return saving > MIN_SAVING ? saving : 0
}

export async function suggestFlags(
  built: readonly BuiltFile[],
  survey: BuildSurvey,
  { unhashed, redirectAbove }: BuildSettings,
): Promise<Suggestion[]> {
  const changed = built.filter((file) => file.pairing && isCode(file.path) && returnBytesOf(file) > MIN_SAVING)
  const byTwins = unhashed
    ? 0
    : sumOf(
        changed.filter(({ record }) => !record.hashed),
        savingByTwin,
      )
  let byRedirects = 0
  for (const file of redirectAbove === undefined ? changed : []) {
    if (file.record.hashed) byRedirects += await savingByRedirect(file, survey)
  }
  const suggestions = [
    { flag: '--unhashed', bytes: byTwins },
    { flag: '--redirect-above 4kb', bytes: Math.round(byRedirects) },
  ]
  return suggestions.filter(({ bytes }) => bytes > MIN_SAVING)
}
