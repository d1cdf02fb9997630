import { createReadStream, readFileSync, statSync } from 'node:fs'
import { readdir, realpath, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { EMPTY, KB } from '../../base/bytes.js'
import { sha256 } from '../../base/digest.js'
import { errorCodeOf, fileError, isInside, isTemporary } from '../../base/files.js'
import { MAX_DICTIONARY_BYTES } from '../../codecs/dictionary.js'
import { type Content, contentOf } from '../content.js'
import { isDotted } from '../names.js'

export interface Tree {
  /** The files that would be served, sorted, by path from the root with `/` between names. */
  readonly files: string[]
  readonly temporaries: string[]
}

/** Links to folders are not followed, and links to files only within the root. */
export async function readTree(root: string): Promise<Tree> {
  const tree: Tree = { files: [], temporaries: [] }
  async function isFileInside(path: string): Promise<boolean> {
    const real = await realpath(path).catch(() => undefined)
    return real !== undefined && isInside(await realpath(root), real) && (await stat(real)).isFile()
  }
  async function visit(folder: string): Promise<void> {
    const entries = await readdir(join(root, folder), { withFileTypes: true }).catch((error: unknown) => {
      throw fileError('read the folder', join(root, folder), error)
    })
    for (const entry of entries) {
      const path = folder + entry.name
      if (isTemporary(path)) tree.temporaries.push(path)
      else if (isDotted(entry.name)) continue
      else if (entry.isDirectory()) await visit(`${path}/`)
      else if (entry.isFile() || (entry.isSymbolicLink() && (await isFileInside(join(root, path)))))
        tree.files.push(path)
    }
  }
  await visit('')
  tree.files.sort()
  return tree
}

/** Undefined if there is no such file. A small one is read at once, which is several times quicker than the thread pool. */
export async function contentAt(path: string): Promise<Content | undefined> {
  try {
    const stats = statSync(path, { throwIfNoEntry: false })
    if (!stats) return undefined
    if (stats.size > 256 * KB) return await contentOf(createReadStream(path))
    const bytes = readFileSync(path)
    return { size: bytes.length, sha256: await sha256(bytes) }
  } catch (error) {
    if (errorCodeOf(error) === 'ENAMETOOLONG' || errorCodeOf(error) === 'ENOTDIR') return undefined
    throw fileError('read', path, error)
  }
}

/** For judging a file by its content. One that is too large to be a dictionary, or has gone, counts as empty. */
export function bytesAt(path: string): Buffer {
  try {
    return statSync(path).size > MAX_DICTIONARY_BYTES ? EMPTY : readFileSync(path)
  } catch {
    return EMPTY
  }
}
