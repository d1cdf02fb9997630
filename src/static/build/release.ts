// An earlier release, whether it is a folder or is remembered in a history.
import { join } from 'node:path'
import { hasCompressibleType } from '../../http/media-type.js'
import type { Content } from '../content.js'
import { readManifest } from '../manifest.js'
import { contentTypeOf, MANIFEST_NAME } from '../names.js'
import { claimPatterns } from './claims.js'
import { hashedAmong } from './hashed-names.js'
import { Mentions } from './mentions.js'
import { contentAt, readTree } from './tree.js'

export interface EarlierVersion extends Content {
  /** Where its bytes are on disk. */
  readonly path: string
}

export interface Release {
  readonly paths: ReadonlySet<string>
  /** The patterns that its files were served with, by path. */
  readonly matches: ReadonlyMap<string, string>
  identify(path: string): Promise<Content | undefined>
  /** Undefined if the bytes are not to be had. */
  open(path: string): Promise<EarlierVersion | undefined>
}

/** `load` runs once for each key. */
export function once<T>(load: (key: string) => T): (key: string) => T {
  const loaded = new Map<string, T>()
  return (key) => (loaded.has(key) ? loaded : loaded.set(key, load(key))).get(key)!
}

/** Its manifest says which patterns it had. A folder with none is taken to have had those that it would get. */
async function matchesIn(
  root: string,
  files: string[],
  isDeclared: (path: string) => boolean,
): Promise<Map<string, string>> {
  const { manifest } = await readManifest(join(root, MANIFEST_NAME))
  if (manifest.size > 0) return new Map([...manifest].flatMap(([path, { match }]) => (match ? [[path, match]] : [])))
  const originals = files.filter((path) => hasCompressibleType(contentTypeOf(path)))
  const mentions = new Mentions(root, originals)
  const hashed = hashedAmong(originals, { isDeclared, isImported: mentions.isImported })
  return claimPatterns({ root, hashed, mentions, isKept: undefined })
}

export async function releaseIn(folder: string, isDeclared: (path: string) => boolean): Promise<Release> {
  const { files } = await readTree(folder)
  const open = once(async (relative) => {
    const content = await contentAt(join(folder, relative))
    return content && { ...content, path: join(folder, relative) }
  })
  return { paths: new Set(files), matches: await matchesIn(folder, files, isDeclared), identify: open, open }
}
