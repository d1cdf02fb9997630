import { LRUCache } from 'lru-cache'
import { KB, MB } from '../base/bytes.js'
import { andThen, type MaybePromise } from '../base/maybe-promise.js'
import { FairCache } from '../base/fair-cache.js'
import { fittedToMemory } from '../base/memory-limit.js'
import { DAY_MS } from '../base/timers.js'
import type { Dictionary } from '../codecs/dictionary.js'
import type { Rule } from './rules.js'
import { GuardedStore } from './stores/guard.js'
import { type DictionaryStore, keyOf, readGrant, readRecord, writeGrant } from './stores/store.js'

const MEMORY_BYTES = 64 * MB
const RETRY_WRITE_MS = 5000
const MAX_GRANTS = 10_000
/** Any client can cause a new grant with a new cookie, query or host, and a store may have no limit of its own. */
const NEW_GRANTS_PER_DAY = 20_000
const MAX_IN_USE = 1000
/** A delta saves up to about a quarter of its dictionary's size, which at 8 Mbit/s takes a millisecond for this much. */
const BYTES_WORTH_A_MS = 4 * KB

/** Writing again each day, with two days to spare, keeps a record for as long as any client may offer it. */
export const storedFor = (seconds: number): number => Math.ceil(Math.min(seconds * 1000, 400 * DAY_MS)) + 2 * DAY_MS

/** The dictionaries that a server holds: its files, those in memory, and behind them the store, if there is one. */
export class DictionaryLibrary {
  private readonly memory = new FairCache<Dictionary>(fittedToMemory(MEMORY_BYTES))
  readonly store: GuardedStore | undefined
  private readonly nextWrite = new WeakMap<Dictionary, number>()
  /** By hash and grant, when it is next to be written. */
  private readonly grants = new LRUCache<string, number>({ max: MAX_GRANTS })
  private newGrants = { day: 0, personal: 0, public: 0 }
  /** A response may still hold a dictionary that has left the memory. The next one is given that copy, not another. */
  private readonly inUse = new LRUCache<string, WeakRef<Dictionary>>({ max: MAX_IN_USE })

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
      ({ scope }) => this.store?.read(keyOf(hash, scope), (store) => this.load(store, hash, scope)) ?? [],
    )
    return reads.length === 0 ? undefined : andThen(Promise.all(reads), (found) => found.find(Boolean))
  }

  /** The dictionary with this hash, if it has one of these grants. It never rejects. */
  findGranted(
    hash: string,
    scope: string,
    grants: readonly string[],
    mayAskStore: boolean,
  ): MaybePromise<Dictionary | undefined> {
    const held = this.memory.get(scope, hash)
    if (held && grants.some((grant) => this.hasGrant(hash, grant))) return held
    if (!mayAskStore) return undefined
    return this.store?.read(`${hash} ${grants.join()}`, async (store, waitLonger) => {
      const sizes = await Promise.all(grants.map((grant) => readGrant(store, hash, scope, grant)))
      const found = grants.filter((_, at) => sizes[at])
      if (found.length === 0) return undefined
      for (const grant of found) if (!this.hasGrant(hash, grant)) this.grants.set(`${hash} ${grant}`, 0)
      waitLonger(sizes.find(Boolean)! / BYTES_WORTH_A_MS)
      return this.memory.get(scope, hash) ?? this.load(store, hash, scope)
    })
  }

  hasGrant(hash: string, grant: string): boolean {
    return this.grants.get(`${hash} ${grant}`) !== undefined
  }

  /** Counts a grant if it is new. False once there have been too many of its kind today. */
  mayGrant(hash: string, grant: string, kind: 'personal' | 'public'): boolean {
    const day = Math.floor(Date.now() / DAY_MS)
    if (this.newGrants.day !== day) this.newGrants = { day, personal: 0, public: 0 }
    return this.hasGrant(hash, grant) || ++this.newGrants[kind] <= NEW_GRANTS_PER_DAY
  }

  /** Lets a dictionary serve those who show `grant`, for `seconds`. */
  grant(dictionary: Dictionary, scope: string, grant: string, seconds: number): void {
    const key = `${dictionary.hash} ${grant}`
    if (Date.now() < (this.grants.get(key) ?? 0)) return
    this.grants.set(key, Date.now() + RETRY_WRITE_MS)
    void this.store
      ?.queueWrite(0, (store) => writeGrant(store, dictionary, scope, grant, storedFor(seconds)))
      .then((written) => written && this.grants.set(key, Date.now() + DAY_MS))
  }

  inMemory(hash: string, scope: string): Dictionary | undefined {
    return this.memory.get(scope, hash)
  }

  /** Keeps a dictionary that a client has just been given for `seconds`. */
  keep(rule: Pick<Rule, 'scope' | 'file'>, given: Dictionary, seconds: number): void {
    const dictionary = rule.file ?? this.soleCopyOf(given, rule.scope)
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
    this.grants.clear()
    this.inUse.clear()
  }

  remember(scope: string, dictionary: Dictionary): void {
    this.memory.set(scope, dictionary.hash, dictionary, dictionary.bytes.length + 4 * KB)
    this.inUse.set(keyOf(dictionary.hash, scope), new WeakRef(dictionary))
  }

  /** The object that is already here has prepared encoders, and entries in the cache. */
  private soleCopyOf(given: Dictionary, scope: string): Dictionary {
    return this.memory.get(scope, given.hash) ?? this.inUse.get(keyOf(given.hash, scope))?.deref() ?? given
  }

  /** It is remembered even if the read outlasts the request's wait. */
  private async load(store: DictionaryStore, hash: string, scope: string): Promise<Dictionary | undefined> {
    const read = await readRecord(store, hash, scope)
    const found = read && this.soleCopyOf(read, scope)
    if (found) this.remember(scope, found)
    return found
  }
}
