import { createReadStream } from 'node:fs'
import { realpath } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { flushToDisk } from '../../../base/files.js'
import { decodesTo, fileDecoder } from '../../content.js'
import type { FileRecord } from '../../manifest.js'
import { MANIFEST_NAME, variantSuffix } from '../../names.js'
import type { Build } from './file-variants.js'
import { folderThatDisagrees, type ManifestReader } from './other-manifests.js'
import { contentAt, type Tree } from '../files/tree.js'

/** True if every variant that can stand for the file is on disk, and decodes from there to the file's content. */
export async function isSafeToDelete(
  { settings, notes }: Build,
  tree: Tree,
  path: string,
  record: FileRecord,
  readManifestIn: ManifestReader,
): Promise<boolean> {
  const standIns = record.variants.filter(({ dictionary }) => !dictionary)
  if (standIns.length === 0 || tree.linkTargets.has(await realpath(join(settings.root, path)))) return false
  const other = await folderThatDisagrees(settings.root, path, record, readManifestIn)
  if (other) {
    notes.push(
      `"${path}" is not deleted: "${other}/${MANIFEST_NAME}" has an earlier version. Compress "${other}" again.`,
    )
    return false
  }
  for (const variant of standIns) {
    const file = join(settings.root, path + variantSuffix(variant))
    await flushToDisk(file)
    if (!(await decodesTo(fileDecoder(variant.coding)!, createReadStream(file), record))) return false
  }
  return true
}

/** The manifest must already say that they are deleted, or a later run would remove their variants as left over. */
export async function deleteOriginals(build: Build, records: ReadonlyMap<string, FileRecord>): Promise<void> {
  const { root } = build.settings
  await flushToDisk(join(root, MANIFEST_NAME))
  for (const folder of new Set(['.', ...[...records.keys()].map(dirname)])) await flushToDisk(join(root, folder))
  for (const [path, { sha256 }] of records) {
    if ((await contentAt(join(root, path)))?.sha256 === sha256) await build.ledger.remove(path)
    else build.notes.push(`"${path}" changed during the run, so it is not deleted.`)
  }
}
