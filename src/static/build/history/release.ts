// An earlier release, whether it is a folder or is remembered in a history.
import { createReadStream } from 'node:fs'
import { join } from 'node:path'
import { oncePerKey } from '../../../base/collections.js'
import { writeAtomically } from '../../../base/files.js'
import { MAX_DICTIONARY_BYTES } from '../../../codecs/dictionary.js'
import { hasCompressibleType } from '../../../http/media-type.js'
import { type Content, fileDecoder } from '../../content.js'
import { type FileRecord, type Manifest, readManifest } from '../../manifest.js'
import { type MarkedFile, markerOver } from '../../markers.js'
import { contentTypeOf, MANIFEST_NAME, variantSuffix } from '../../names.js'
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
  /** The files that a redirect can lead to, by path. */
  readonly marked: ReadonlyMap<string, MarkedFile>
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

/** A file that `deleteOriginals` removed is decoded again, into the folder that `scratch` gives. */
async function restore(
  file: string,
  record: FileRecord,
  scratch: () => Promise<string>,
): Promise<EarlierVersion | undefined> {
  if (record.size > MAX_DICTIONARY_BYTES) return undefined
  for (const variant of record.variants.filter(({ dictionary }) => !dictionary)) {
    if ((await contentAt(file + variantSuffix(variant)))?.sha256 !== variant.sha256) continue
    const path = join(await scratch(), record.sha256)
    await writeAtomically(path, fileDecoder(variant.coding)!(createReadStream(file + variantSuffix(variant))))
    return { size: record.size, sha256: record.sha256, path }
  }
  return undefined
}

export async function releaseIn(
  folder: string,
  isDeclared: (path: string) => boolean,
  scratch: () => Promise<string>,
): Promise<Release> {
  const { files } = await readTree(folder)
  const { manifest } = await readManifest(join(folder, MANIFEST_NAME))
  const open = oncePerKey(async (relative) => {
    const path = join(folder, relative)
    const content = await contentAt(path).catch(() => undefined)
    if (content) return { ...content, path }
    const record = manifest.get(relative)
    return record?.originalDeleted ? restore(path, record, scratch) : undefined
  })
  const deleted = [...manifest].filter(([, record]) => record.originalDeleted).map(([path]) => path)
  return {
    paths: new Set([...files, ...deleted]),
    matches: matchesIn(folder, files, manifest, isDeclared),
    marked: new Map([...manifest].filter(([, record]) => markerOver(record))),
    identify: async (path) => (await open(path)) ?? manifest.get(path),
    isRewritten: (path) => manifest.get(path)?.rewritten === true,
    open,
  }
}
