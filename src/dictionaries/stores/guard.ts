// Stands between requests and a store that may be slow, down, or asked for hashes that a client made up.
import { LRUCache } from 'lru-cache'
import { messageOf, warn } from '../../base/errors.js'
import { within } from '../../base/maybe-promise.js'
import { withoutRef } from '../../base/timers.js'
import type { Dictionary } from '../../codecs/dictionary.js'
import { type DictionaryStore, keyOf, readRecord, writeRecord } from './store.js'

/** The longest that a request waits. A read that takes longer goes on, for the next request. */
export const STORE_WAIT_MS = 100
/** After this, a call that has not returned stops counting against the limits. */
const GIVE_UP_MS = 10_000
const NO_ANSWER = `it gave no answer in ${GIVE_UP_MS / 1000} seconds`
const MISS_REMEMBERED_MS = 2000
const MISSES_PER_SECOND = 10
const MAX_CALLS = 16

const listenedTo = new WeakSet<DictionaryStore>()
const warnedOf = new WeakSet<DictionaryStore>()

export class GuardedStore {
  private readonly reads = new Map<string, Promise<Dictionary | undefined>>()
  private readonly misses = new LRUCache<string, true>({ max: 1000, ttl: MISS_REMEMBERED_MS })
  private credit = MAX_CALLS
  private creditAt = performance.now()
  private writes = 0

  constructor(private readonly store: DictionaryStore) {
    // Keyv reports a failure as an event, and some versions end the process if nobody listens.
    if (!listenedTo.has(store)) store.on?.('error', (error) => this.report(error))
    listenedTo.add(store)
  }

  /** Undefined at once if the store is not to be asked. `found` is called even if the read outlasts the wait. */
  read(
    hash: string,
    scope: string,
    found: (dictionary: Dictionary) => void,
  ): Promise<Dictionary | undefined> | undefined {
    const key = keyOf(hash, scope)
    // The wait is shared, so only requests in a read's first moments are held up by it.
    if (this.reads.has(key)) return this.reads.get(key)
    if (this.misses.has(key) || this.reads.size >= MAX_CALLS || !this.spendCredit()) return undefined
    const reading = this.contained(readRecord(this.store, hash, scope)).then((dictionary) => {
      this.reads.delete(key)
      if (!dictionary) {
        this.misses.set(key, true)
        return undefined
      }
      this.credit++ // Only misses are rationed.
      found(dictionary)
      return dictionary
    })
    const waiting = within(STORE_WAIT_MS, reading)
    this.reads.set(key, waiting)
    return waiting
  }

  /** Resolves to whether it was written. */
  async write(dictionary: Dictionary, scope: string, ttl: number): Promise<boolean> {
    if (this.writes >= MAX_CALLS) return false
    this.writes++
    const written = await this.contained(writeRecord(this.store, dictionary, scope, ttl).then(() => true))
    this.writes--
    return written === true
  }

  /** For work that no request waits for. Undefined if the store failed. */
  ask<T>(call: (store: DictionaryStore) => Promise<T>): Promise<T | undefined> {
    return this.contained(call(this.store))
  }

  /** For work whose caller must learn of a failure. */
  async demand(call: (store: DictionaryStore) => Promise<void>): Promise<void> {
    const isDone = await within(
      GIVE_UP_MS,
      call(this.store).then(() => true),
    )
    if (!isDone) throw new Error(NO_ANSWER)
  }

  private spendCredit(): boolean {
    const now = performance.now()
    this.credit = Math.min(MAX_CALLS, this.credit + ((now - this.creditAt) / 1000) * MISSES_PER_SECOND)
    this.creditAt = now
    if (this.credit < 1) return false
    this.credit--
    return true
  }

  private async contained<T>(call: Promise<T>): Promise<T | undefined> {
    let timer: NodeJS.Timeout | undefined
    // No response waits for this timer, so the application's tests may fake it.
    const silence = new Promise<never>((_resolve, reject) => {
      timer = withoutRef(setTimeout(() => reject(new Error(NO_ANSWER)), GIVE_UP_MS))
    })
    try {
      return await Promise.race([call, silence])
    } catch (error) {
      return this.report(error)
    } finally {
      clearTimeout(timer)
    }
  }

  private report(error: unknown): undefined {
    if (warnedOf.has(this.store)) return
    warnedOf.add(this.store)
    warn(
      'WIREPRESS_STORE_FAILED',
      `The dictionary store failed, so some responses get an ordinary coding: ${messageOf(error)}`,
    )
  }
}
