// An earlier release, whether it is a folder or is remembered in a history.
import { join } from 'node:path'
import { oncePerKey } from '../../../base/collections.js'
import { hasCompressibleType } from '../../../http/media-type.js'
import type { Content } from '../../content.js'
import { type Manifest, readManifest } from '../../manifest.js'
import { contentTypeOf, MANIFEST_NAME } from '../../names.js'
import { hashedAmong } from '../names/hashed-names.js'
import { hashShapedAmong } from '../names/shapes.js'
import { assignPatterns } from '../patterns/owners.js'
import { References } from '../files/references.js'
import { contentAt, readTree } from '../files/tree.js'

export interface EarlierVersion extends Content {
  /** Where its bytes are on disk. */
  readonly path: string
}

export interface Release {
  readonly paths: ReadonlySet<string>
  /** The patterns that its files were served with, by path. */
  readonly matches: ReadonlyMap<string, string>
  identify(path: string): Promise<Content | undefined>
  /** Whether the name was already known to have held other content. */
  isRewritten(path: string): boolean
  /** Undefined if the bytes are not to be had. */
  open(path: string): Promise<EarlierVersion | undefined>
}

/**
 * Its manifest says which patterns it had. A folder with none is taken to have had all that its names allow, since a
 * wrong guess here costs only a needless delta.
 */
function matchesIn(
  root: string,
  files: string[],
  manifest: Manifest,
  isDeclared: (path: string) => boolean,
): Release['matches'] {
  if (manifest.size > 0) return new Map([...manifest].flatMap(([path, { match }]) => (match ? [[path, match]] : [])))
  const originals = files.filter((path) => hasCompressibleType(contentTypeOf(path)))
  const hashed = new Map([...hashShapedAmong(originals), ...hashedAmong(originals, { isDeclared })])
  return assignPatterns({ root, hashed, references: new References(root, originals), isKept: undefined })
}

export async function releaseIn(folder: string, isDeclared: (path: string) => boolean): Promise<Release> {
  const { files } = await readTree(folder)
  const { manifest } = await readManifest(join(folder, MANIFEST_NAME))
  const open = oncePerKey(async (relative) => {
    const content = await contentAt(join(folder, relative)).catch(() => undefined)
    return content && { ...content, path: join(folder, relative) }
  })
  const deleted = [...manifest].filter(([, record]) => record.originalDeleted).map(([path]) => path)
  return {
    paths: new Set([...files, ...deleted]),
    matches: matchesIn(folder, files, manifest, isDeclared),
    identify: async (path) => (await open(path)) ?? manifest.get(path),
    isRewritten: (path) => manifest.get(path)?.rewritten === true,
    open,
  }
}
