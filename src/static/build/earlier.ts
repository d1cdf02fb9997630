import { join } from 'node:path'
import { MAX_DICTIONARY_BYTES } from '../../codecs/dictionary.js'
import type { Content } from '../content.js'
import { familyOf } from './hashed-names.js'
import { contentAt, readTree } from './tree.js'

/** In one release, how many files of one family are tried as the earlier version: those nearest in size. */
const CANDIDATES = 3
/** A larger family is not versions of one file but a series, such as report-20260101.json. */
const MAX_FAMILY = 64

export interface EarlierVersion extends Content {
  readonly path: string
}

export interface EarlierReleases {
  has(path: string): boolean
  /** The earlier versions of a file. `isRewritten` is true if its very name once held other content. */
  versionsOf(path: string, current: Content): Promise<{ versions: EarlierVersion[]; isRewritten: boolean }>
}

export async function readReleases(folders: readonly string[]): Promise<EarlierReleases> {
  const releases: { folder: string; paths: Set<string>; families: Map<string, string[]> }[] = []
  for (const folder of folders) {
    const { files } = await readTree(folder)
    const families = new Map<string, string[]>()
    for (const path of files) {
      const family = familyOf(path)
      if (!families.get(family)?.push(path)) families.set(family, [path])
    }
    releases.push({ folder, paths: new Set(files), families })
  }
  return {
    has: (path) => releases.some(({ paths }) => paths.has(path)),
    async versionsOf(path, current) {
      const versions = new Map<string, EarlierVersion>()
      let isRewritten = false
      for (const { folder, paths, families } of releases) {
        const family = paths.has(path) ? [path] : (families.get(familyOf(path)) ?? [])
        const found: EarlierVersion[] = []
        for (const relative of family.length > MAX_FAMILY ? [] : family) {
          const content = await contentAt(join(folder, relative))
          if (content && content.sha256 !== current.sha256) found.push({ ...content, path: join(folder, relative) })
        }
        isRewritten ||= paths.has(path) && found.length > 0
        const usable = found.filter(({ size }) => size > 0 && size <= MAX_DICTIONARY_BYTES)
        const nearest = usable.toSorted((a, b) => Math.abs(a.size - current.size) - Math.abs(b.size - current.size))
        for (const version of nearest.slice(0, CANDIDATES)) versions.set(version.sha256, version)
      }
      return { versions: [...versions.values()], isRewritten }
    },
  }
}
