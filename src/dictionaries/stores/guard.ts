// Stands between requests and a store that may be slow, down, or asked for hashes that a client made up.
import { MB } from '../../base/bytes.js'
import { messageOf, warn } from '../../base/errors.js'
import { within } from '../../base/maybe-promise.js'
import { withoutRef } from '../../base/timers.js'
import type { Dictionary } from '../../codecs/dictionary.js'
import { createLimiter } from '../../codecs/jobs.js'
import { StoreReads } from './reads.js'
import { type DictionaryStore, writeRecord } from './store.js'

/** After this, a call that has not returned stops counting against the limits. */
const GIVE_UP_MS = 10_000
const NO_ANSWER = `it gave no answer in ${GIVE_UP_MS / 1000} seconds`
const MAX_WRITES = 16
const MAX_WAITING_BYTES = 64 * MB
/** What a write counts for beyond its bytes, so that their number is bounded too. */
const WRITE_OVERHEAD = 16_000

const listenedTo = new WeakSet<DictionaryStore>()
const warnedOf = new WeakSet<DictionaryStore>()

export class GuardedStore {
  private readonly reads = new StoreReads<Dictionary>()
  private readonly inTurn = createLimiter(MAX_WRITES)
  private waitingBytes = 0
  /** Writes that were given up on. The store's client still holds them, until the store answers anything. */
  private unansweredBytes = 0

  constructor(private readonly store: DictionaryStore) {
    // Keyv reports a failure as an event, and some versions end the process if nobody listens.
    if (!listenedTo.has(store)) store.on?.('error', (error) => this.report(error))
    listenedTo.add(store)
  }

  /** For a read that a request waits for. Undefined at once if the store is not to be asked. */
  read(
    key: string,
    load: (store: DictionaryStore, waitLonger: (ms: number) => void) => Promise<Dictionary | undefined>,
  ): Promise<Dictionary | undefined> | undefined {
    return this.reads.add(key, (waitLonger) => this.contained(load(this.store, waitLonger)))
  }

  /** Resolves to whether it was written. */
  write(dictionary: Dictionary, scope: string, ttl: number): Promise<boolean> {
    return this.queueWrite(dictionary.bytes.length, (store) => writeRecord(store, dictionary, scope, ttl))
  }

  /** Resolves to whether it was written. */
  async queueWrite(bytes: number, call: (store: DictionaryStore) => Promise<void>): Promise<boolean> {
    if (this.waitingBytes + this.unansweredBytes + bytes > MAX_WAITING_BYTES) return false
    this.waitingBytes += bytes + WRITE_OVERHEAD
    let isAnswered = false
    async function write(store: DictionaryStore): Promise<true> {
      try {
        await call(store)
        return true
      } finally {
        isAnswered = true
      }
    }
    const written = await this.inTurn(() => this.contained(write(this.store)))
    if (!isAnswered) this.unansweredBytes += bytes + WRITE_OVERHEAD
    this.waitingBytes -= bytes + WRITE_OVERHEAD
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

  private async contained<T>(call: Promise<T>): Promise<T | undefined> {
    let timer: NodeJS.Timeout | undefined
    // No response waits for this timer, so the application's tests may fake it.
    const silence = new Promise<never>((_resolve, reject) => {
      timer = withoutRef(setTimeout(() => reject(new Error(NO_ANSWER)), GIVE_UP_MS))
    })
    const answer = call.finally(() => {
      this.unansweredBytes = 0
    })
    try {
      return await Promise.race([answer, silence])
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
