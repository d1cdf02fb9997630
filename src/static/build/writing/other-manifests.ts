// A folder above or below this one may be compressed by a run of its own, which can delete originals too.
import { dirname, join, posix, relative, sep } from 'node:path'
import { oncePerKey } from '../../../base/collections.js'
import { type FileRecord, type Manifest, type ManifestReading, readManifest } from '../../manifest.js'
import { MANIFEST_NAME } from '../../names.js'

export type ManifestReader = (folder: string) => Promise<ManifestReading>

/** It reads each folder's manifest once. */
export function createManifestReader(): ManifestReader {
  return oncePerKey((folder: string) => readManifest(join(folder, MANIFEST_NAME)))
}

/** Takes out the records of files whose variants another manifest says are the only copies. Those are not ours to remove. */
export async function disownOnlyCopies(manifest: Manifest, root: string, present: readonly string[]): Promise<void> {
  const readIn = createManifestReader()
  async function isDeletedByOther(file: string): Promise<boolean> {
    for (let folder = dirname(file); ; folder = dirname(folder)) {
      const other = await readIn(folder)
      if (other.isNewer || other.manifest.get(relative(folder, file).replaceAll(sep, '/'))?.originalDeleted) return true
      if (folder === dirname(folder)) return false
    }
  }
  const onDisk = new Set(present)
  for (const [path, { originalDeleted }] of manifest) {
    if (!originalDeleted && !onDisk.has(path) && (await isDeletedByOther(join(root, path)))) manifest.delete(path)
  }
}

/** The folder between the root and a file whose manifest has other content for that file. A server goes by the nearest. */
export async function folderThatDisagrees(
  root: string,
  path: string,
  own: FileRecord,
  readIn: ManifestReader,
): Promise<string | undefined> {
  for (let folder = posix.dirname(path); folder !== '.'; folder = posix.dirname(folder)) {
    const { manifest } = await readIn(join(root, folder))
    const record = manifest.get(posix.relative(folder, path))
    if (record && record.sha256 !== own.sha256) return folder
  }
  return undefined
}
