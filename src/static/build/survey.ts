// What a build holds, before anything is written: which files to compress, which are hashed, and their patterns.
import { join } from 'node:path'
import { fileError } from '../../base/files.js'
import { hasCompressibleType } from '../../http/media-type.js'
import type { Content } from '../content.js'
import { contentTypeOf } from '../names.js'
import { claimPatterns } from './claims.js'
import { Earlier } from './earlier.js'
import { hashedAmong, type HashedName, isCode } from './hashed-names.js'
import type { History } from './history.js'
import { Mentions } from './mentions.js'
import type { BuildSettings } from './options.js'
import { judge } from './randomness.js'
import { releaseIn } from './release.js'
import { contentAt } from './tree.js'

export interface Survey {
  /** Every file that gets a record: those to compress, and those that are only hashed, such as images. */
  readonly contents: ReadonlyMap<string, Content>
  readonly originals: ReadonlySet<string>
  readonly hashed: ReadonlyMap<string, HashedName>
  readonly matches: ReadonlyMap<string, string>
  /** The latest first. */
  readonly earlier: readonly Earlier[]
}

async function contentsOf(root: string, paths: Iterable<string>): Promise<Map<string, Content>> {
  const contents = new Map<string, Content>()
  for (const path of paths) {
    const content = await contentAt(join(root, path))
    if (!content) throw fileError('read', join(root, path), 'it was removed during the run')
    contents.set(path, content)
  }
  return contents
}

function isBundledMedia(path: string, { hash }: HashedName): boolean {
  // Longer ones are a database's ids.
  return /^(?:image|font)\//.test(contentTypeOf(path) ?? '') && hash.length <= 20 && judge(hash) !== 'words'
}

/** Photos and downloads have random names too, so a hash in one counts only beside hashed code. */
function hashedIn(files: string[], { hashed: declared }: BuildSettings, mentions: Mentions): Map<string, HashedName> {
  const evidence = { isDeclared: declared.matches, isImported: mentions.isImported }
  const isText = (path: string): boolean => hasCompressibleType(contentTypeOf(path))
  const hashed = hashedAmong(files.filter(isText), evidence)
  const hasBundler = [...hashed.keys()].some(isCode)
  for (const [path, name] of hashedAmong(files, evidence))
    if (!isText(path) && (declared.matches(path) || (hasBundler && isBundledMedia(path, name)))) hashed.set(path, name)
  return hashed
}

export async function survey(
  settings: BuildSettings,
  tree: readonly string[],
  history: History | undefined,
  notes: string[],
): Promise<Survey> {
  const { root, include, exclude, seekable, threshold } = settings
  const present = new Set(tree)
  const files = tree.filter((path) => !/\.(?:br|gz|zst|dcb|dcz)$/.test(path))
  for (const [glob, isMatch] of [...seekable.globs, ...settings.hashed.globs, ...(include?.globs ?? [])])
    if (!files.some(isMatch))
      notes.push(`No file matches "${glob}". A glob starts at the folder that is being compressed.`)
  const isWanted = (path: string): boolean =>
    (include?.matches(path) ?? hasCompressibleType(contentTypeOf(path))) && !exclude.matches(path)
  const mentions = new Mentions(root, files)
  const hashed = hashedIn(files, settings, mentions)
  const wanted = files.filter((path) => seekable.matches(path) || isWanted(path))
  const contents = await contentsOf(root, new Set([...wanted, ...hashed.keys()]))
  const originals = new Set(wanted.filter((path) => seekable.matches(path) || contents.get(path)!.size >= threshold))

  const folders = await Promise.all(settings.previous.map((folder) => releaseIn(folder, settings.hashed.matches)))
  const earlier = [...folders, ...(history?.before(contents) ?? [])].map(
    (release) => new Earlier(release, root, present),
  )
  for (const path of hashed.keys())
    for (const release of earlier) {
      if (!(await release.wasRewritten(path, contents.get(path)!)) || !hashed.delete(path)) continue
      if (settings.hashed.matches(path))
        notes.push(`"${path}" is not treated as hashed: it has changed under that name.`)
    }
  const [last] = earlier
  const matches = claimPatterns({
    root,
    hashed: new Map([...hashed].filter(([path]) => originals.has(path) && !seekable.matches(path))),
    mentions,
    isKept: last && ((path) => last.release.paths.has(path)),
  })
  return { contents, originals, hashed, matches, earlier }
}
