// From one surveyed file to its record in the manifest, with the variants that the record names.
import { join } from 'node:path'
import type { FileRecord } from '../manifest.js'
import { exactPattern } from '../names.js'
import { type Build, buildSeekable, buildVariants } from './file-variants.js'
import { findStaleVariants } from './foreign-variants.js'
import { hasStem } from './name-shapes.js'
import { basesOf } from './pairing.js'
import type { Survey } from './survey.js'
import type { BuiltFile } from './visits.js'

/** The record of a file before it has any variants. */
export function plainRecordOf(path: string, { contents, hashed, rewritten }: Survey): FileRecord {
  return {
    ...contents.get(path)!,
    ...(hashed.has(path) && { hashed: true }),
    ...(rewritten.has(path) && { rewritten: true }),
    variants: [],
  }
}

export async function buildFile(
  build: Build,
  survey: Survey,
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
  const pairings = await Promise.all(earlier.map((release) => release.pair(path, original, isHashOnly)))
  const isChanged = earlier.length > 0 && !(await earlier[0]!.hasSame(path, original))
  // Once the new owner of the folder's pattern has arrived, it is what the browser offers for the chunks that follow.
  const owners = isHashOnly && isChanged ? offers(path) : []
  const others = owners.map((other) => ({ ...contents.get(other)!, path: join(build.settings.root, other) }))
  const variants = await buildVariants(build, path, original, basesOf(pairings, others), before)
  const hasDeltas = variants.variants.some(({ dictionary }) => dictionary)
  const match = name ? matches.get(path) : hasDeltas && exactPattern(path)
  const record: FileRecord = { ...plainRecordOf(path, survey), ...(match && { match }), ...variants }
  return { path, record, pairing: isChanged ? pairings[0] : undefined }
}
