// The dictionary that a learning rule announces. With a store it is the fleet's: whatever was written there last.
import type { Dictionary } from '../../codecs/dictionary.js'
import { DAY_MS, type Library, storedFor } from '../library.js'
import { type DictionaryFile, fileAt, type Rule } from '../rules.js'
import { type DictionaryStore, readRecord, writeRecord } from '../stores/store.js'
import { type Learned, readLearned, writeLearned } from './record.js'

const LOOK_MS = 5000

export type Published = DictionaryFile & Learned

export class Publication {
  current: Published | undefined
  private syncing: Promise<unknown> | undefined
  private lookedAt = -Infinity
  private writtenAt = 0
  /** True from when this process has learned a dictionary until the store has it. */
  private isUnsent = false

  constructor(
    private readonly rule: Rule,
    private readonly library: Library,
  ) {}

  /** Looks at the store if that is due. Traffic calls it, so an idle process makes no calls. */
  follow(): void {
    if (this.library.store && Math.abs(Date.now() - this.lookedAt) >= LOOK_MS) void this.sync()
  }

  async sync(): Promise<void> {
    this.lookedAt = Date.now()
    await (this.syncing ??= this.library.store
      ?.ask((store) => this.exchangeWith(store))
      .finally(() => (this.syncing = undefined)))
  }

  async publish(dictionary: Dictionary, learned: Omit<Learned, 'hash'>): Promise<void> {
    const { rule, library, current } = this
    // Stored before it is announced, since a client may ask any process for it.
    await library.store?.write(dictionary, rule.scope, storedFor(rule.maxAgeSeconds!))
    if (this.current !== current) return // Another process's has been adopted meanwhile.
    this.adopt(dictionary, learned)
    this.isUnsent = true
    await this.sync()
  }

  private adopt(dictionary: Dictionary, learned: Omit<Learned, 'hash'>): void {
    const { rule, library } = this
    // Clients hold the last one for a while yet.
    if (this.current) library.keep(rule, this.current, rule.maxAgeSeconds!)
    this.current = { ...learned, ...fileAt(rule.learn!.folder + dictionary.hash, dictionary) }
    library.remember(rule.scope, this.current)
  }

  private async exchangeWith(store: DictionaryStore): Promise<void> {
    const { scope, maxAgeSeconds } = this.rule
    const stored = await readLearned(store, scope)
    if (stored === 'newer') return
    const isOutdated = stored !== 'absent' && this.isUnsent && this.current!.publishedAt - stored.publishedAt >= DAY_MS
    if (stored !== 'absent' && stored.hash !== this.current?.hash && !isOutdated) {
      const dictionary = await readRecord(store, stored.hash, scope)
      if (dictionary) {
        this.isUnsent = false
        return this.adopt(dictionary, stored)
      }
    }
    const { current } = this
    if (!current || (stored !== 'absent' && stored.hash === current.hash && Date.now() - this.writtenAt < DAY_MS))
      return
    // The dictionary goes first, so that no process is told of one that it cannot get.
    await writeRecord(store, current, scope, storedFor(maxAgeSeconds!))
    await writeLearned(store, scope, current, storedFor(maxAgeSeconds!))
    this.writtenAt = Date.now()
    if (current === this.current) this.isUnsent = false
  }
}
