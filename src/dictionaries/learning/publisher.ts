// The dictionaries that a learning rule announces, one for each origin. With a store, all processes agree on them.
import { hash } from 'node:crypto'
import { messageOf, WirepressError } from '../../base/errors.js'
import { andThen, type MaybePromise, within } from '../../base/maybe-promise.js'
import { memoize } from '../../base/memoize.js'
import { DAY_MS } from '../../base/timers.js'
import type { Dictionary } from '../../codecs/dictionary.js'
import { createLimiter } from '../../codecs/jobs.js'
import { type Origin, withoutLoopbackPort } from '../../http/origin.js'
import { type DictionaryLibrary, storedFor } from '../library.js'
import type { DictionaryFile, Rule } from '../rules.js'
import { STORE_WAIT_MS } from '../stores/reads.js'
import type { DictionaryStore } from '../stores/store.js'
import { type IndexEntry, type Learned, readForgottenAt, writeForgottenAt } from './record.js'
import { syncWithStore } from './store-sync.js'
import { LEARNING_TIMES } from './times.js'

/** After an idle time, another process may have withdrawn a dictionary, so a request waits briefly for the store. */
const OUT_OF_DATE_MS = 5000
/** With no store, nothing else bounds the list of replaced dictionaries. */
const MAX_ENTRIES = 512

export type Published = DictionaryFile & Learned

export class Publisher {
  private entries: readonly IndexEntry[] = []
  /** The dictionaries that this process announces, by scope. They stay in memory whatever else needs the room. */
  private readonly announced = new Map<string, Published>()
  private forgottenAt = 0
  /** The scope of the one origin seen so far, or `'several'`. */
  private onlyScope: string | undefined
  private readonly oneAtATime = createLimiter(1)
  private syncing: Promise<unknown> | undefined
  private syncedAt = -Infinity
  private renewedAt = Date.now()
  private scopeOf = this.createScopes()

  constructor(
    private readonly rule: Rule,
    private readonly library: DictionaryLibrary,
    private readonly onForgotten: () => void,
  ) {}

  /** Keeps in step with the store. Requests drive this, so an idle process makes no calls. */
  follow(): MaybePromise<unknown> {
    const age = Math.abs(Date.now() - this.syncedAt)
    if (!this.library.store || age < LEARNING_TIMES.syncEveryMs) return undefined
    const syncing = this.sync()
    return age < OUT_OF_DATE_MS ? undefined : within(STORE_WAIT_MS, syncing)
  }

  async sync(): Promise<void> {
    this.syncedAt = Date.now()
    this.syncing ??= this.library.store
      ?.ask((store) => this.oneAtATime(() => this.exchangeWith(store)))
      .finally(() => {
        this.syncing = undefined
      })
    await this.syncing
  }

  /** The dictionary that this origin's pages link to. One that only the store holds is fetched, for a later request. */
  currentFor(origin: Origin | undefined): MaybePromise<Published | undefined> {
    const entry = origin && this.currentEntry(origin)
    if (!entry) return undefined
    const known = this.announced.get(entry.scope)
    if (known?.hash === entry.hash) return known
    return andThen(this.library.find(entry.hash, [entry]), (found) =>
      found && this.entries.includes(entry) ? this.announce(entry, found) : undefined,
    )
  }

  /** What `currentFor` has found for this origin, with no call to the store. */
  announcedFor(origin: Origin | undefined): Published | undefined {
    const entry = origin && this.currentEntry(origin)
    const known = entry && this.announced.get(entry.scope)
    return known?.hash === entry?.hash ? known : undefined
  }

  get allAnnounced(): Published[] {
    return [...this.announced.values()]
  }

  /** The current dictionary, unless it is one that an earlier release learned from all origins together. */
  ownDictionaryOf(origin: string): Learned | undefined {
    const scope = this.scopeOf(origin)
    return this.entries.find((entry) => entry.isCurrent && entry.scope === scope)
  }

  /** A dictionary of this origin, present or earlier. `isHeld` says that the client has it, and does not ask for it. */
  find(origin: Origin | undefined, sha256: string, isHeld: boolean): MaybePromise<Dictionary | undefined> {
    if (!origin) return undefined
    const known = this.announcedFor(origin)
    if (known?.hash === sha256) return known
    const { forgottenAt } = this
    const scopes = this.scopesOf(origin).map((scope) => ({ scope }))
    const mayUseAllOrigins = isHeld || this.currentEntry(origin)?.scope === this.rule.scope
    if (mayUseAllOrigins && forgottenAt === 0) scopes.push({ scope: this.rule.scope })
    return andThen(this.library.find(sha256, scopes), (found) => (this.forgottenAt === forgottenAt ? found : undefined))
  }

  async publish(origin: string, dictionary: Dictionary, measured: Pick<Learned, 'saving' | 'payback'>): Promise<void> {
    const scope = this.scopeOf(origin)
    const replaced = this.ownDictionaryOf(origin)?.hash
    const publishedAt = Math.max(Date.now(), this.forgottenAt + 1)
    // It is stored before it is announced, since a client may ask any process for it.
    await this.library.store?.write(dictionary, scope, storedFor(this.rule.maxAgeSeconds!))
    const isCurrent = this.scopeOf(origin) === scope && this.ownDictionaryOf(origin)?.hash === replaced
    // One that was overtaken meanwhile is still listed, so that it is deleted with the others.
    const entry = { hash: dictionary.hash, publishedAt, ...measured, scope, isCurrent }
    const others = this.entries
      .filter((other) => other.scope !== scope || other.hash !== entry.hash)
      .map((other) => (isCurrent && other.scope === scope ? { ...other, isCurrent: false } : other))
    this.setEntries([entry, ...others].slice(0, MAX_ENTRIES))
    if (isCurrent) this.announce(entry, dictionary)
    await this.syncing
    await this.sync()
  }

  /** Rejects if the store cannot be told. This process has then withdrawn them all the same, and goes on trying. */
  async forget(): Promise<void> {
    const latest = Math.max(this.forgottenAt, ...this.entries.map(({ publishedAt }) => publishedAt))
    this.forgetUpTo(Math.max(Date.now(), latest + 1))
    try {
      await this.library.store?.demand((store) => this.oneAtATime(() => this.exchangeWith(store)))
    } catch (cause) {
      const message = `Learned dictionaries are withdrawn in this process, but the store failed: ${messageOf(cause)}`
      throw new WirepressError('WIREPRESS_STORE_FAILED', message, { cause })
    }
  }

  /** A scope depends on the time of the last `forget()`, so nothing that was stored before it can be found again. */
  private createScopes(): (origin: string) => string {
    const { forgottenAt } = this
    return memoize((origin) => {
      // Processes on one machine that differ only by port are one site to the proxy in front of them.
      const site = this.library.store ? withoutLoopbackPort(origin) : origin
      return hash('sha256', `learn ${this.rule.match}\n${site}\n${forgottenAt}`).slice(0, 16)
    })
  }

  /** The origin's own scope, and then that of its former name, if anything was stored under it. */
  private scopesOf({ name, formerName = name }: Origin): string[] {
    const former = formerName === name ? undefined : this.scopeOf(formerName)
    return this.entries.some(({ scope }) => scope === former) ? [this.scopeOf(name), former!] : [this.scopeOf(name)]
  }

  /** A dictionary from all origins together is announced only while this process has seen no second origin. */
  private currentEntry(origin: Origin): IndexEntry | undefined {
    const [scope, formerScope] = this.scopesOf(origin)
    this.onlyScope = (this.onlyScope ?? scope) === scope ? scope : 'several'
    const current = this.entries.filter((entry) => entry.isCurrent && entry.publishedAt > this.forgottenAt)
    const own = current.find((entry) => entry.scope === scope) ?? current.find((entry) => entry.scope === formerScope)
    if (own || this.onlyScope === 'several' || this.forgottenAt > 0) return own
    return current.find((entry) => entry.scope === this.rule.scope)
  }

  private announce(entry: IndexEntry, dictionary: Dictionary): Published {
    const published = { ...entry, bytes: dictionary.bytes, path: this.rule.learn!.folder + entry.hash }
    this.announced.set(entry.scope, published)
    return published
  }

  private setEntries(entries: readonly IndexEntry[]): void {
    this.entries = entries
    for (const [scope, published] of this.announced) {
      if (entries.some((entry) => entry.isCurrent && entry.scope === scope && entry.hash === published.hash)) continue
      this.announced.delete(scope)
      // Clients hold a replaced dictionary for a while yet.
      this.library.remember(scope, published)
    }
  }

  /** The entries stay listed until an exchange with the store has deleted their records. */
  private forgetUpTo(time: number): void {
    this.forgottenAt = time
    this.scopeOf = this.createScopes()
    this.announced.clear()
    for (const { scope } of [...this.entries, this.rule]) this.library.dropScope(scope)
    this.entries = this.library.store ? this.entries.map((entry) => ({ ...entry, isCurrent: false })) : []
    this.onForgotten()
  }

  private async exchangeWith(store: DictionaryStore): Promise<void> {
    const ruleScope = this.rule.scope
    const storedTime = await readForgottenAt(store, ruleScope)
    if (storedTime > this.forgottenAt) this.forgetUpTo(storedTime)
    if (storedTime < this.forgottenAt) await writeForgottenAt(store, ruleScope, this.forgottenAt)
    const known = this.entries
    const isRenewalDue = Date.now() - this.renewedAt >= DAY_MS
    const agreed = await syncWithStore(store, {
      ruleScope,
      known,
      isRenewalDue,
      forgottenAt: this.forgottenAt,
      ttl: storedFor(this.rule.maxAgeSeconds!),
      bytesOf: ({ scope, hash: sha256 }) =>
        this.announced.get(scope)?.hash === sha256 ? this.announced.get(scope) : undefined,
    })
    if (isRenewalDue) this.renewedAt = Date.now()
    // If this process published or forgot meanwhile, another exchange follows.
    if (this.entries === known) this.setEntries(agreed)
  }
}
