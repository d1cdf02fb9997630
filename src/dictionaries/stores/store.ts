import { hash as digestOf } from 'node:crypto'
import { asBuffer } from '../../base/bytes.js'
import { sha256 } from '../../base/digest.js'
import { type Dictionary, MAX_DICTIONARY_BYTES } from '../../codecs/dictionary.js'

/** Where dictionaries outlive a process: `fileStore(dir)`, or a Keyv instance. */
export interface DictionaryStore {
  get(key: string): unknown
  /** `ttl` is in milliseconds. */
  set(key: string, value: string | Buffer, ttl?: number): unknown
  /** Used by `forget()`. A store without it has its records overwritten with nothing. */
  delete?(key: string): unknown
  on?(event: 'error', listener: (error: unknown) => void): unknown
  /** True if values may be Buffers. Other stores are given base64 text, which any serializer keeps whole. */
  readonly holdsBytes?: boolean
}

/** A record is this line, which carries the format version, and then the dictionary. */
const HEADER = Buffer.from('wirepress-dictionary 1\n')

export const MAX_RECORD_BYTES = HEADER.length + MAX_DICTIONARY_BYTES

export function keyOf(hash: string, scope: string): string {
  return `${hash}.${scope}`
}

export async function readBytes(store: DictionaryStore, key: string): Promise<Buffer | undefined> {
  const value = await store.get(key)
  return typeof value === 'string'
    ? Buffer.from(value, 'base64')
    : ArrayBuffer.isView(value)
      ? asBuffer(value)
      : undefined
}

export async function writeBytes(store: DictionaryStore, key: string, bytes: Buffer, ttl?: number): Promise<void> {
  // Keyv reports a failed write by returning false.
  const outcome = await store.set(key, store.holdsBytes ? bytes : bytes.toString('base64'), ttl)
  if (outcome === false) throw new Error('it did not take a write')
}

/** Whatever is not a record of this format, with this very hash, counts as absent. */
export async function readRecord(store: DictionaryStore, hash: string, scope: string): Promise<Dictionary | undefined> {
  const record = await readBytes(store, keyOf(hash, scope))
  if (!record || record.length > MAX_RECORD_BYTES || !record.subarray(0, HEADER.length).equals(HEADER)) return undefined
  const bytes = record.subarray(HEADER.length)
  return bytes.length > 0 && (await sha256(bytes)) === hash ? { bytes, hash } : undefined
}

export function writeRecord(
  store: DictionaryStore,
  { bytes, hash }: Dictionary,
  scope: string,
  ttl: number,
): Promise<void> {
  return writeBytes(store, keyOf(hash, scope), Buffer.concat([HEADER, bytes]), ttl)
}

const GRANT_HEADER = 'wirepress-grant 1\n'

const grantKey = (hash: string, scope: string, grant: string): string =>
  keyOf(digestOf('sha256', `${hash} ${grant}`), scope)

/** The size of the dictionary, if it has been granted. */
export async function readGrant(
  store: DictionaryStore,
  hash: string,
  scope: string,
  grant: string,
): Promise<number | undefined> {
  const record = (await readBytes(store, grantKey(hash, scope, grant)))?.toString('latin1', 0, 99)
  return record?.startsWith(GRANT_HEADER) ? Number(record.slice(GRANT_HEADER.length)) || undefined : undefined
}

export function writeGrant(
  store: DictionaryStore,
  { bytes, hash }: Dictionary,
  scope: string,
  grant: string,
  ttl: number,
): Promise<void> {
  return writeBytes(store, grantKey(hash, scope, grant), Buffer.from(GRANT_HEADER + bytes.length), ttl)
}

export async function deleteRecord(store: DictionaryStore, hash: string, scope: string): Promise<void> {
  if (typeof store.delete === 'function') await store.delete(keyOf(hash, scope))
  else await writeBytes(store, keyOf(hash, scope), Buffer.alloc(0), 1000)
}
