// Chunk names that stay the same from one release to the next, so that each chunk has a pattern of its own.
import { basename, dirname } from 'node:path'

export interface ChunkInfo {
  readonly name: string
  readonly isEntry: boolean
  readonly facadeModuleId?: string | null | undefined
}

export type Naming<Info> = string | ((info: Info) => string)

export function patternOf<Info>(naming: Naming<Info>, info: Info): string {
  return typeof naming === 'string' ? naming : naming(info)
}

/** Every folder has its `index`, so such a chunk is named after the folder. */
function stemOf({ name, isEntry, facadeModuleId }: ChunkInfo): string {
  const stem =
    name === 'index' && !isEntry && facadeModuleId ? `${basename(dirname(facadeModuleId))}-index` : basename(name)
  return stem.replace(/[^\w-]+/g, '_').replace(/^[_-]+/, '') || 'chunk'
}

/** A pattern that is only a hash gains a stem. One with a name or text of its own is the user's choice, and stays. */
export function withStems(naming: Naming<ChunkInfo>): Naming<ChunkInfo> {
  return (chunk) => {
    const pattern = patternOf(naming, chunk)
    if (!pattern.includes('[hash')) return pattern
    if (!pattern.includes('[name]')) return pattern.replace(/(?<=^|\/)(?=\[hash)/, `${stemOf(chunk)}.`)
    return chunk.name === 'index' ? pattern.replace('[name]', stemOf(chunk)) : pattern
  }
}
