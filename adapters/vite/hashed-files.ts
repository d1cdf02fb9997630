// Which files of a bundle really got a content hash in their names. The bundler is asked as it names each file, and the
// answer is checked against the final name, since other plugins may rename a file or emit one under a fixed name.
import { posix } from 'node:path'
import { type Naming, patternOf } from './stems.js'

export interface AssetInfo {
  readonly name?: string | undefined
  readonly names?: readonly string[] | undefined
}

type BundledFile =
  | ({ readonly type: 'asset'; readonly fileName: string } & AssetInfo)
  | {
      readonly type: 'chunk'
      readonly fileName: string
      readonly preliminaryFileName: string
      readonly name: string
      readonly isEntry: boolean
    }

export type Bundle = Readonly<Record<string, BundledFile>>

/** Rollup and Rolldown put this in a chunk's name until its hash is known. It is as long as the hash. */
const PLACEHOLDER = /!~\{[\w$]+\}~/

const escapeRegExp = (text: string): string => text.replace(/[^\w/-]/g, '\\$&')

/** Matches the names that `pattern` can give this asset, and captures the hash. */
function assetNameTest(pattern: string, name: string): RegExp {
  const extension = posix.extname(name)
  // The bundler replaces characters that it finds unsafe, and may keep or drop the folders of a name.
  const stem = `(?:.*/)?${posix.basename(name, extension).replace(/[^\w-]/g, '.')}`
  const source = pattern.replace(/^\.?\//, '').replace(/\[(\w+)(?::(\d+))?\]|[^[]+|\[/g, (text, field, length) => {
    if (field === 'hash') return `([\\w-]{${length ?? 8}})`
    if (field === 'name') return stem
    return escapeRegExp(field === 'extname' ? extension : field === 'ext' ? extension.slice(1) : text)
  })
  return new RegExp(`^${source}$`)
}

export class HashedFiles {
  /** The tests for the names that the bundler has been asked for, by the asset's own name. */
  private readonly assetTests = new Map<string, RegExp[]>()
  /** The hashes that the bundler has put in names. */
  private readonly hashes = new Set<string>()
  private readonly lengths = new Set<number>()

  /** The bundler calls the naming for an asset only if no plugin has fixed its name. */
  watchAssetNames(naming: Naming<AssetInfo>): (info: AssetInfo) => string {
    return (info) => {
      const pattern = patternOf(naming, info)
      const name = info.names?.[0] ?? info.name ?? 'asset'
      if (pattern.includes('[hash'))
        this.assetTests.set(name, [...(this.assetTests.get(name) ?? []), assetNameTest(pattern, name)])
      return pattern
    }
  }

  /** Call it before other plugins change the bundle, and again after, for the assets that they add. */
  note(bundle: Bundle): void {
    for (const file of Object.values(bundle)) {
      const hash = file.type === 'asset' ? this.hashOfAsset(file) : hashOfChunk(file)
      if (!hash) continue
      this.hashes.add(hash)
      this.lengths.add(hash.length)
    }
  }

  /** Whether a final name still holds a hash that the bundler made. */
  has(path: string): boolean {
    return [...this.lengths].some((length) =>
      path.split('').some((_, at) => this.hashes.has(path.slice(at, at + length))),
    )
  }

  private hashOfAsset({ fileName, name, names }: AssetInfo & { fileName: string }): string | undefined {
    const tests = (names ?? [name ?? 'asset']).flatMap((own) => this.assetTests.get(own) ?? [])
    return tests.map((test) => test.exec(fileName)?.[1]).find(Boolean)
  }
}

function hashOfChunk({ fileName, preliminaryFileName }: Extract<BundledFile, { type: 'chunk' }>): string | undefined {
  const placeholder = PLACEHOLDER.exec(preliminaryFileName)
  if (!placeholder || fileName.length !== preliminaryFileName.length) return undefined
  const hash = fileName.slice(placeholder.index, placeholder.index + placeholder[0].length)
  // A plugin may have renamed the chunk to something else of the same length.
  return preliminaryFileName.replace(PLACEHOLDER, () => hash) === fileName ? hash : undefined
}
