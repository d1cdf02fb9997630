import { KB, MB } from '../base/bytes.js'
import { andThen, type MaybePromise } from '../base/maybe-promise.js'
import { FairCache } from '../base/fair-cache.js'
import { fittedToMemory } from '../base/memory-limit.js'
import { DAY_MS } from '../base/timers.js'
import type { Dictionary } from '../codecs/dictionary.js'
import type { Rule } from './rules.js'
import { GuardedStore } from './stores/guard.js'
import type { DictionaryStore } from './stores/store.js'

const MEMORY_BYTES = 64 * MB
const RETRY_WRITE_MS = 5000

/** Writing again each day, with two days to spare, keeps a record for as long as any client may offer it. */
export const storedFor = (seconds: number): number => Math.ceil(Math.min(seconds * 1000, 400 * DAY_MS)) + 2 * DAY_MS

/** The dictionaries that a server holds: its files, those in memory, and behind them the store, if there is one. */
export class DictionaryLibrary {
  private readonly memory = new FairCache<Dictionary>(fittedToMemory(MEMORY_BYTES))
  readonly store: GuardedStore | undefined
  private readonly nextWrite = new WeakMap<Dictionary, number>()

  constructor(store: DictionaryStore | undefined) {
    this.store = store && new GuardedStore(store)
  }

  /** The dictionary with this hash, if it is held under one of these rules. It never rejects. */
  find(
    hash: string,
    rules: readonly (Pick<Rule, 'scope'> & Partial<Pick<Rule, 'file'>>)[],
  ): MaybePromise<Dictionary | undefined> {
    for (const { file, scope } of rules) {
      const held = file?.hash === hash ? file : this.memory.get(scope, hash)
      if (held) return held
    }
    const reads = rules.flatMap(
      ({ scope }) => this.store?.read(hash, scope, (found) => this.remember(scope, found)) ?? [],
    )
    return reads.length === 0 ? undefined : andThen(Promise.all(reads), (found) => found.find(Boolean))
  }

  inMemory(hash: string, scope: string): Dictionary | undefined {
    return this.memory.get(scope, hash)
  }

  /** Keeps a dictionary that a client has just been given for `seconds`. */
  keep(rule: Rule, given: Dictionary, seconds: number): void {
    // The object that is already here has prepared encoders.
    const dictionary = rule.file ?? this.memory.get(rule.scope, given.hash) ?? given
    if (!rule.file) this.remember(rule.scope, dictionary)
    if (!this.store || Date.now() < (this.nextWrite.get(dictionary) ?? 0)) return
    this.nextWrite.set(dictionary, Date.now() + RETRY_WRITE_MS)
    void this.store
      .write(dictionary, rule.scope, storedFor(seconds))
      .then((written) => written && this.nextWrite.set(dictionary, Date.now() + DAY_MS))
  }

  dropScope(scope: string): void {
    this.memory.deleteGroup(scope)
  }

  clear(): void {
    this.memory.clear()
  }

  remember(scope: string, dictionary: Dictionary): void {
    this.memory.set(scope, dictionary.hash, dictionary, dictionary.bytes.length + 4 * KB)
  }
}
