// From one surveyed file to its record in the manifest, with the variants that the record names.
import { join } from 'node:path'
import type { FileRecord } from '../../manifest.js'
import { isTwinPattern } from '../../markers.js'
import { exactPattern } from '../../names.js'
import { type Build, buildSeekable, buildVariants } from './file-variants.js'
import { findStaleVariants } from './foreign-variants.js'
import { hasStem } from '../names/shapes.js'
import { basesOf } from '../pairing/earlier-release.js'
import { redirectCandidates, worthwhileRedirects } from '../pairing/redirects.js'
import type { BuildSurvey } from '../survey.js'
import type { BuiltFile } from '../report/visits.js'

/** The record of a file before it has any variants. */
export function plainRecordOf(path: string, { contents, hashed, rewritten }: BuildSurvey): FileRecord {
  return {
    ...contents.get(path)!,
    ...(hashed.has(path) && { hashed: true }),
    ...(rewritten.has(path) && { rewritten: true }),
    variants: [],
  }
}

export async function buildFile(
  build: Build,
  survey: BuildSurvey,
  path: string,
  before: FileRecord | undefined,
): Promise<BuiltFile> {
  const { contents, hashed, matches, earlier, offers } = survey
  const original = contents.get(path)!
  await findStaleVariants(build, path, original)
  if (build.settings.seekable.matches(path)) {
    const seekable = await buildSeekable(build, path, original, before)
    return { path, record: { ...original, variants: [], seekable }, pairing: undefined }
  }
  const name = hashed.get(path)
  const isHashOnly = name !== undefined && !hasStem(name)
  const { settings } = build
  const candidates = name ? await redirectCandidates(path, original, earlier, settings) : []
  const pairings = await Promise.all(
    earlier.map(async (release, index) => {
      const pairing = await release.pair(path, original, isHashOnly)
      const base = candidates[index]?.base
      return base ? { ...pairing, versions: [base] } : pairing
    }),
  )
  const isChanged = earlier.length > 0 && !(await earlier[0]!.hasSame(path, original))
  // Once the new owner of the folder's pattern has arrived, it is what the browser offers for the chunks that follow.
  const owners = isHashOnly && isChanged ? offers(path) : []
  const others = owners.map((other) => ({ ...contents.get(other)!, path: join(settings.root, other) }))
  const bases = basesOf(pairings, others)
  // A twin is sent as a delta of the file itself.
  if (isTwinPattern(matches.get(path))) bases.push({ ...original, path: join(settings.root, path), isBorrowed: false })
  const variants = await buildVariants(build, path, original, bases, before)
  const hasDeltas = variants.variants.some(({ dictionary }) => dictionary)
  const match = matches.get(path) ?? (!name && hasDeltas && exactPattern(path))
  const record: FileRecord = { ...plainRecordOf(path, survey), ...(match && { match }), ...variants }
  const redirects = worthwhileRedirects(candidates, record, settings)
  if (redirects) record.redirects = redirects
  const redirectBase = redirects?.[candidates[0]?.id ?? '']
  return { path, record, pairing: isChanged ? pairings[0] : undefined, redirectBase }
}
