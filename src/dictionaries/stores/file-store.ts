import { mkdirSync } from 'node:fs'
import { mkdir, readdir, readFile, rm, stat, utimes } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { MB } from '../../bytes.js'
import { errorCodeOf, fileError, isAbandoned, writeAtomically } from '../../files.js'
import { checkKeys, checkPath, checkSize, type Size } from '../../options/check.js'
import { type DictionaryStore, MAX_RECORD_BYTES } from './store.js'

const RECORD_NAME = /^[0-9a-f]{64}\.[0-9a-f]{16}\.dict$/

export interface FileStoreOptions {
  /** Past this total, the dictionaries that were used longest ago are removed. Default: `'256mb'`. */
  maxBytes?: Size | undefined
}

/** Only files that a store wrote are counted or removed. Another process may be pruning the same folder. */
async function prune(folder: string, maxBytes: number): Promise<void> {
  const records: { path: string; size: number; mtimeMs: number }[] = []
  for (const name of await readdir(folder)) {
    const path = join(folder, name)
    if (isAbandoned(name)) await rm(path, { force: true })
    const stats = RECORD_NAME.test(name) ? await stat(path).catch(() => undefined) : undefined
    if (stats) records.push({ path, size: stats.size, mtimeMs: stats.mtimeMs })
  }
  let total = 0
  for (const { path, size } of records.toSorted((a, b) => b.mtimeMs - a.mtimeMs)) {
    total += size
    if (total > maxBytes) await rm(path, { force: true })
  }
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
  try {
    mkdirSync(folder, { recursive: true })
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
        return await readFile(path)
      } catch (error) {
        if (errorCodeOf(error) === 'ENOENT') return undefined
        throw fileError('read', path, error)
      }
    },
    async set(key, record) {
      if (record.length > maxBytes) return
      await mkdir(folder, { recursive: true })
      await writeAtomically(pathFor(key), record)
      await prune(folder, maxBytes)
    },
  }
}
