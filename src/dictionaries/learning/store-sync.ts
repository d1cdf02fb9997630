// One exchange between a learning rule and its store. Processes write without a lock, so a write can be lost. Each
// process therefore adds what the store lacks every time that it looks.
import { DAY_MS } from '../../base/timers.js'
import type { Dictionary } from '../../codecs/dictionary.js'
import { deleteRecord, type DictionaryStore, writeRecord } from '../stores/store.js'
import { type IndexEntry, readAllOriginsRecord, readIndex, retireAllOriginsRecord, writeIndex } from './record.js'

const MAX_ENTRIES = 512

export interface SyncInput {
  readonly ruleScope: string
  readonly forgottenAt: number
  readonly ttl: number
  /** What this process knows of. */
  readonly known: readonly IndexEntry[]
  /** The bytes of a dictionary that this process announces. */
  bytesOf(entry: IndexEntry): Dictionary | undefined
  /** True once a day, when what is announced is written again so that it does not expire. */
  readonly isRenewalDue: boolean
}

const idOf = ({ scope, hash }: IndexEntry): string => scope + hash

/** Of two dictionaries for one origin, the stored one wins, unless the other is a day younger and so its successor. */
function merge(stored: readonly IndexEntry[], known: readonly IndexEntry[]): IndexEntry[] {
  const merged = new Map(stored.map((entry) => [idOf(entry), entry]))
  for (const entry of known) {
    if (merged.has(idOf(entry))) continue
    const rival = [...merged.values()].find((other) => other.isCurrent && other.scope === entry.scope)
    const isCurrent = entry.isCurrent && (!rival || entry.publishedAt - rival.publishedAt >= DAY_MS)
    if (isCurrent && rival) merged.set(idOf(rival), { ...rival, isCurrent: false })
    merged.set(idOf(entry), { ...entry, isCurrent })
  }
  return [...merged.values()]
}

async function readEntries(store: DictionaryStore, ruleScope: string): Promise<IndexEntry[] | 'newer'> {
  const index = await readIndex(store, ruleScope)
  if (index !== 'absent') return index
  const single = await readAllOriginsRecord(store, ruleScope)
  if (typeof single === 'string') return []
  const { hash, publishedAt, saving, payback } = single
  return [{ hash, publishedAt, saving, payback, scope: ruleScope, isCurrent: true }]
}

/** Gives the entries that the store and this process now agree on. */
export async function syncWithStore(store: DictionaryStore, input: SyncInput): Promise<readonly IndexEntry[]> {
  const { ruleScope, forgottenAt, ttl, known } = input
  const stored = await readEntries(store, ruleScope)
  if (stored === 'newer') return known
  const all = merge(stored, known)
  const remaining = all.filter(({ publishedAt }) => publishedAt > forgottenAt)
  const hasOwnOrigins = remaining.some(({ scope }) => scope !== ruleScope)
  const entries = remaining
    .map((entry) => (entry.scope === ruleScope && hasOwnOrigins ? { ...entry, isCurrent: false } : entry))
    .toSorted((a, b) => Number(b.isCurrent) - Number(a.isCurrent) || b.publishedAt - a.publishedAt)
    .slice(0, MAX_ENTRIES)
  const kept = new Set(entries.map(idOf))
  for (const entry of all) {
    if (!kept.has(idOf(entry))) await deleteRecord(store, entry.hash, entry.scope)
  }
  const isUnchanged = JSON.stringify(entries) === JSON.stringify(stored)
  if (isUnchanged && !(input.isRenewalDue && hasOwnOrigins)) return entries
  // Dictionaries go first, so that no process is told of one that it cannot get.
  for (const entry of entries) {
    const dictionary = entry.isCurrent && input.bytesOf(entry)
    if (dictionary) await writeRecord(store, dictionary, entry.scope, ttl)
  }
  await writeIndex(store, ruleScope, entries, ttl)
  await retireAllOriginsRecord(store, ruleScope, ttl)
  return entries
}
