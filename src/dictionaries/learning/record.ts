// The records in a store that say which dictionaries a learning rule announces. docs/formats.md gives the formats.
import { hash } from 'node:crypto'
import { type DictionaryStore, keyOf, readBytes, writeBytes } from '../stores/store.js'

/** One learned dictionary. */
export interface Learned {
  readonly hash: string
  /** In milliseconds since 1970. */
  readonly publishedAt: number
  readonly saving: number
  readonly payback: number
}

export interface IndexEntry extends Learned {
  /** The scope of its origin, under which the dictionary is stored. */
  readonly scope: string
  /** False once another has replaced it. It stays listed so that `forget()` can find it. */
  readonly isCurrent: boolean
}

/** A record of a newer format must not be written over. A damaged one counts as absent. */
type Reading<T> = T | 'absent' | 'newer'

const SINGLE = 'wirepress-learned'
const INDEX = 'wirepress-learned-index'
const FORGOTTEN = 'wirepress-forgotten'
const FORMAT = 1

const keyFor = (name: string, scope: string): string => keyOf(hash('sha256', name), scope)

async function read<T>(
  store: DictionaryStore,
  name: string,
  scope: string,
  isValid: (value: T) => boolean,
): Promise<Reading<T>> {
  const text = String((await readBytes(store, keyFor(name, scope))) ?? '')
  const [, foundName, format, json = ''] = /^(\S+) (\d+)\n(.*)/s.exec(text) ?? []
  if (foundName !== name) return 'absent'
  if (Number(format) > FORMAT) return 'newer'
  try {
    const value = JSON.parse(json) as T
    return isValid(value) ? value : 'absent'
  } catch {
    return 'absent'
  }
}

function write(store: DictionaryStore, name: string, scope: string, value: unknown, ttl?: number): Promise<void> {
  return writeBytes(store, keyFor(name, scope), Buffer.from(`${name} ${FORMAT}\n${JSON.stringify(value)}\n`), ttl)
}

function isLearned({ hash: sha256, publishedAt, saving, payback }: Learned): boolean {
  const hasHash = typeof sha256 === 'string' && /^[0-9a-f]{64}$/.test(sha256)
  return hasHash && [publishedAt, saving, payback].every(Number.isFinite)
}

/** The record of a release that learned one dictionary for all origins. */
export function readAllOriginsRecord(store: DictionaryStore, scope: string): Promise<Reading<Learned>> {
  return read(store, SINGLE, scope, isLearned)
}

export async function retireAllOriginsRecord(store: DictionaryStore, scope: string, ttl: number): Promise<void> {
  if ((await readAllOriginsRecord(store, scope)) !== 'newer') await write(store, SINGLE, scope, {}, ttl)
}

export function readIndex(store: DictionaryStore, scope: string): Promise<Reading<IndexEntry[]>> {
  return read(store, INDEX, scope, (entries: IndexEntry[]) =>
    entries.every((entry) => isLearned(entry) && /^[0-9a-f]{16}$/.test(entry.scope)),
  )
}

export function writeIndex(store: DictionaryStore, scope: string, entries: IndexEntry[], ttl: number): Promise<void> {
  return write(store, INDEX, scope, entries, ttl)
}

/** When `forget()` was last called, or 0. It has a record of its own, so that a write of the index cannot undo it. */
export async function readForgottenAt(store: DictionaryStore, scope: string): Promise<number> {
  const reading = await read<number>(store, FORGOTTEN, scope, Number.isFinite)
  return typeof reading === 'number' ? reading : 0
}

export function writeForgottenAt(store: DictionaryStore, scope: string, time: number): Promise<void> {
  return write(store, FORGOTTEN, scope, time)
}
