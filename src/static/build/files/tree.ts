import { createReadStream, existsSync, readFileSync, statSync } from 'node:fs'
import { readdir, realpath, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { EMPTY, KB } from '../../../base/bytes.js'
import { sha256 } from '../../../base/digest.js'
import { errorCodeOf, fileError, isInside, isTemporary } from '../../../base/files.js'
import { MAX_DICTIONARY_BYTES } from '../../../codecs/dictionary.js'
import { type Content, contentOf } from '../../content.js'
import { isDotted } from '../../names.js'

export interface Tree {
  /** The files that would be served, sorted, by path from the root with `/` between names. */
  readonly files: string[]
  readonly temporaries: string[]
  /** The real paths of the files that links lead to. */
  readonly linkTargets: Set<string>
  /** What was passed over, and why. */
  readonly notes: string[]
}

/** Links to folders are not followed, and links to files only within the root. */
export async function readTree(root: string, entersModules: (folder: string) => boolean = () => false): Promise<Tree> {
  const tree: Tree = { files: [], temporaries: [], linkTargets: new Set(), notes: [] }
  async function addLink(path: string): Promise<void> {
    const real = await realpath(join(root, path)).catch(() => undefined)
    if (real === undefined || !isInside(await realpath(root), real) || !(await stat(real)).isFile()) return
    tree.files.push(path)
    tree.linkTargets.add(real)
  }
  async function visit(folder: string): Promise<void> {
    let entries
    try {
      entries = await readdir(join(root, folder), { withFileTypes: true })
    } catch (error) {
      const failure = fileError('read the folder', join(root, folder), error)
      if (folder === '') throw failure
      tree.notes.push(`${failure.message} It is left out.`)
      return
    }
    const seen = new Set<string>()
    for (const entry of entries) {
      const { name } = entry
      const path = folder + name
      // Bytes that are not UTF-8 have been replaced, so such a name leads to no file, or to another one.
      const isMangled = name.includes('\ufffd') && (seen.has(name) || !existsSync(join(root, path)))
      seen.add(name)
      if (isTemporary(path)) tree.temporaries.push(path)
      else if (isDotted(name)) continue
      else if (isMangled) tree.notes.push(`"${path}" is left out: its name is not UTF-8, so no URL reaches it.`)
      else if (entry.isFile()) tree.files.push(path)
      else if (entry.isSymbolicLink()) await addLink(path)
      else if (!entry.isDirectory()) continue
      else if (name !== 'node_modules' || entersModules(`${path}/`)) await visit(`${path}/`)
      else tree.notes.push(`"${path}" is left out. To compress what it holds, name it in "include".`)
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
