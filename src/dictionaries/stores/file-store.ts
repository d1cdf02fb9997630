import { mkdirSync } from 'node:fs'
import { mkdir, readFile, rm, stat, utimes } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { MB } from '../../base/bytes.js'
import { checkKeys, checkPath, checkSize, invalid, type Size } from '../../base/check.js'
import { errorCodeOf, fileError, writeAtomically } from '../../base/files.js'
import { FolderIndex, NOT_FOR_OTHERS, RECORD_NAME } from './folder-index.js'
import { type DictionaryStore, MAX_RECORD_BYTES } from './store.js'

export interface FileStoreOptions {
  /**
   * Past this total, the rule that holds most loses those used longest ago.
   * @default '256mb'
   */
  maxBytes?: Size | undefined
}

/**
 * A dictionary store in a folder, which several processes may share.
 *
 * @example
 * compress({ dictionaries: [{ match: '/assets/app.*.js' }], dictionaryStore: fileStore('.dictionaries') })
 */
export function fileStore(dir: string | URL, options: FileStoreOptions = {}): DictionaryStore {
  checkKeys('', options, ['maxBytes'])
  const maxBytes = checkSize('maxBytes', options.maxBytes, 256 * MB)
  const folder = resolve(checkPath('dir', dir))
  let index: FolderIndex
  try {
    mkdirSync(folder, { recursive: true })
    index = new FolderIndex(folder, maxBytes)
  } catch (error) {
    throw fileError('create the folder', folder, error)
  }

  function pathFor(key: string): string {
    if (!RECORD_NAME.test(`${key}.dict`)) throw new TypeError(`"${key}" is not the key of a dictionary.`)
    return join(folder, `${key}.dict`)
  }

  return {
    holdsBytes: true,
    async get(key) {
      const path = pathFor(key)
      try {
        if ((await stat(path)).size > MAX_RECORD_BYTES) return undefined
        utimes(path, new Date(), new Date()).catch(() => {}) // Marks it as used. A read-only folder still serves.
        index.used(`${key}.dict`)
        return await readFile(path)
      } catch (error) {
        if (errorCodeOf(error) === 'ENOENT') return undefined
        throw fileError('read', path, error)
      }
    },
    async delete(key) {
      await rm(pathFor(key), { force: true })
    },
    async set(key, record) {
      if (record.length > maxBytes) return
      await mkdir(folder, { recursive: true })
      await writeAtomically(pathFor(key), record, { mode: NOT_FOR_OTHERS })
      await index.written(`${key}.dict`, Buffer.byteLength(record))
    },
  }
}

/** The option `dictionaryStore`. */
export function readStore(given: DictionaryStore | string | URL | undefined): DictionaryStore | undefined {
  if (typeof given === 'string' || given instanceof URL) return fileStore(checkPath('dictionaryStore', given))
  if (given === undefined || (typeof given?.get === 'function' && typeof given.set === 'function')) return given
  throw invalid('dictionaryStore', given, "a folder's path, fileStore(dir) or a Keyv instance")
}
