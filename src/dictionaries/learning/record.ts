// The record in a store that says which dictionary a learning rule announces now.
import { hash } from 'node:crypto'
import { type DictionaryStore, keyOf, readBytes, writeBytes } from '../stores/store.js'

const FORMAT = 1
const NAME = hash('sha256', 'wirepress-learned')

export interface Learned {
  readonly hash: string
  /** In milliseconds since 1970. */
  readonly publishedAt: number
  readonly saving: number
  readonly payback: number
}

/** A damaged record counts as absent. One of a newer format must not be written over. */
export async function readLearned(store: DictionaryStore, scope: string): Promise<Learned | 'absent' | 'newer'> {
  const text = String((await readBytes(store, keyOf(NAME, scope)))?.subarray(0, 4096) ?? '')
  const [, format, json = ''] = /^wirepress-learned (\d+)\n(.*)/s.exec(text) ?? []
  if (Number(format) > FORMAT) return 'newer'
  try {
    const { hash: sha256, publishedAt, saving, payback } = JSON.parse(json) as Learned
    const isWhole =
      typeof sha256 === 'string' &&
      /^[0-9a-f]{64}$/.test(sha256) &&
      [publishedAt, saving, payback].every(Number.isFinite)
    return isWhole ? { hash: sha256, publishedAt, saving, payback } : 'absent'
  } catch {
    return 'absent'
  }
}

export function writeLearned(store: DictionaryStore, scope: string, learned: Learned, ttl: number): Promise<void> {
  const { hash: sha256, publishedAt, saving, payback } = learned
  const json = JSON.stringify({ hash: sha256, publishedAt, saving, payback })
  return writeBytes(store, keyOf(NAME, scope), Buffer.from(`wirepress-learned ${FORMAT}\n${json}\n`), ttl)
}
