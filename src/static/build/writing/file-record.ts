// From one surveyed file to its record in the manifest, with the variants that the record names.
import { join } from 'node:path'
import type { Content } from '../../content.js'
import type { FileRecord } from '../../manifest.js'
import { isTwinPattern, proofOf } from '../../markers.js'
import { exactPattern } from '../../names.js'
import { type Build, buildSeekable, buildVariants } from './file-variants.js'
import { withoutFlagsThatAreOff } from './carry-over.js'
import { findStaleVariants } from './foreign-variants.js'
import { bytesAt } from '../files/tree.js'
import { hasStem } from '../names/shapes.js'
import { basesOf, type Pairing } from '../pairing/earlier-release.js'
import { type RedirectCandidate, worthwhileRedirects } from '../pairing/redirects.js'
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

/** The redirect's file takes the place of the earlier versions that no browser offers. */
function withRedirectBase(pairing: Pairing, candidate: RedirectCandidate | undefined): Pairing {
  if (!candidate) return pairing
  const isOffered = ({ sha256 }: Content): boolean => pairing.offered.some((other) => other.sha256 === sha256)
  return { ...pairing, versions: [candidate.base, ...pairing.versions.filter(isOffered)] }
}

/** The record as it is, with the variants that are wanted now, and less what only a flag that is now off gave it. */
async function withVariants(build: Build, path: string, record: FileRecord): Promise<FileRecord> {
  const { originalDeleted: _, ...present } = record
  return {
    ...withoutFlagsThatAreOff(present, build.settings),
    ...(await buildVariants(build, path, record, [], record)),
  }
}

export async function buildFile(
  build: Build,
  survey: BuildSurvey,
  path: string,
  before: FileRecord | undefined,
): Promise<BuiltFile> {
  const { contents, hashed, guessed, dictionaries, earlier, offers } = survey
  const original = contents.get(path)!
  await findStaleVariants(build, path, original)
  if (build.settings.seekable.matches(path)) {
    const seekable = await buildSeekable(build, path, original, before)
    return { path, record: { ...original, variants: [], seekable }, pairing: undefined }
  }
  if (survey.isLeftOver) return { path, record: await withVariants(build, path, before!), pairing: undefined }
  const name = hashed.get(path) ?? guessed.get(path)
  const isHashOnly = name !== undefined && !hasStem(name)
  const { root, redirectAbove = Infinity } = build.settings
  const mayRedirect = hashed.has(path) && original.size > redirectAbove
  const pairings = await Promise.all(earlier.map((release) => release.pair(path, original, isHashOnly)))
  const found = await Promise.all(
    (mayRedirect ? earlier : []).map((release, at) => release.redirectFor(path, original, pairings[at]!.offered)),
  )
  const candidates = found.some(Boolean) && survey.isSafeToRedirect(path) ? found : []
  const isChanged = earlier.length > 0 && !(await earlier[0]!.hasSame(path, original))
  // Once the new owner of the folder's pattern has arrived, it is what the browser offers for the chunks that follow.
  const owners = isHashOnly && isChanged ? offers(path) : []
  const others = owners.map((other) => ({ ...contents.get(other)!, path: join(root, other) }))
  const withBases = pairings.map((pairing, at) => withRedirectBase(pairing, candidates[at]))
  const bases = basesOf(withBases, others)
  const fields = dictionaries.get(path)
  // A twin is sent as a delta of the file itself.
  if (isTwinPattern(fields?.match)) bases.push({ ...original, path: join(root, path), isBorrowed: false })
  const variants = await buildVariants(build, path, original, bases, before)
  const hasDeltas = variants.variants.some(({ dictionary }) => dictionary)
  const ownPattern = !name && hasDeltas && { match: exactPattern(path) }
  const plain: FileRecord = { ...plainRecordOf(path, survey), ...(fields ?? ownPattern), ...variants }
  // Also without the option: browsers may still hold the redirects of an earlier release.
  if (hashed.has(path) && /\.(?:[cm]?js|css)$/.test(path)) {
    const bytes = bytesAt(join(root, path))
    // A file that is too large reads as empty, and anyone could work out the proof of that.
    if (bytes.length > 0) plain.proof = proofOf(bytes)
  }
  const record = { ...plain, ...worthwhileRedirects(candidates, plain, redirectAbove) }
  const redirectBase = record.redirects?.[candidates[0]?.markerId ?? '']
  return { path, record, pairing: isChanged ? withBases[0] : undefined, redirectBase }
}
