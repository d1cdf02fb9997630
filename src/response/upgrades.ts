// Compresses the cache's most used entries again at the highest level, in the background, while there is CPU to spare.
import { asBuffer, MB } from '../base/bytes.js'
import { allowedCores } from '../base/machine-load.js'
import { now, sleep } from '../base/timers.js'
import type { BuiltInCodec, Codec, Profile } from '../codecs/codec.js'
import { runBackgroundJob } from '../codecs/jobs.js'
import type { BodyCache, Entry } from './cache.js'

/** For all the bodies that wait. One that finds no room is offered again by its next hit. */
const MAX_WAITING_BYTES = 48 * MB
/** The share of the process's cores that upgrades may take. With a fraction of a core, a low priority is no help. */
const SHARE_OF_CORES = 0.5
const LOAD_CHECK_MS = 500
/** A server that is never calm still upgrades short bodies, after a wait and within a small share of one core. */
const BUSY_WAIT_MS = 1000
const BUSY_SHARE = 0.05
const BUSY_MAX_BYTES = MB

export interface Upgrade {
  readonly key: string
  readonly entry: Entry
  /** The uncompressed body, in memory that nobody else writes to. */
  readonly body: Buffer
  readonly codec: Codec
  readonly profile: Profile
  readonly padding: number | undefined
  /** Whether `body` is still the content that the entry was filed under. */
  isUnchanged(): Promise<boolean>
}

/** What an upgrade saves is in step with the bytes that its entry sends. */
const bytesSent = ({ entry }: Upgrade): number => entry.hits * entry.bytes.length

async function encode({ codec, profile, padding, body }: Upgrade): Promise<Buffer> {
  const encoder = (codec as Partial<BuiltInCodec>).createBackgroundEncoder?.(profile) ?? codec.createEncoder(profile)
  try {
    if (padding !== undefined) encoder.pad?.(padding)
    return asBuffer(await encoder.write(body, 'finish', true))
  } finally {
    encoder.close?.()
  }
}

export class Upgrades {
  private waiting: Upgrade[] = []
  private waitingBytes = 0
  private isRunning = false

  constructor(
    private readonly cache: BodyCache,
    private readonly isBusy: () => boolean,
  ) {}

  hasRoomFor(bodyLength: number): boolean {
    return this.waitingBytes + bodyLength <= MAX_WAITING_BYTES
  }

  add(upgrade: Upgrade): void {
    this.waiting.push(upgrade)
    this.waitingBytes += upgrade.body.length
    if (!this.isRunning) void this.runAll()
  }

  close(): void {
    this.waiting = []
    this.waitingBytes = 0
  }

  private async runAll(): Promise<void> {
    this.isRunning = true
    const share = Math.min(1, allowedCores() * SHARE_OF_CORES)
    let dueWhenBusyAt = now() + BUSY_WAIT_MS
    while (this.waiting.length > 0) {
      const busyLimit = now() >= dueWhenBusyAt ? BUSY_MAX_BYTES : 0
      const limit = this.isBusy() ? busyLimit : Infinity
      const candidates = this.waiting.filter(({ body }) => body.length <= limit)
      let restMs = LOAD_CHECK_MS
      if (candidates.length > 0) {
        const workedMs = await this.runMostValuable(candidates)
        dueWhenBusyAt = now() + workedMs / BUSY_SHARE
        restMs = workedMs * (1 / share - 1)
      }
      await sleep(restMs, { ref: false })
    }
    this.isRunning = false
  }

  /** Gives the milliseconds that it worked. */
  private async runMostValuable(candidates: readonly Upgrade[]): Promise<number> {
    const upgrade = candidates.reduce((a, b) => (bytesSent(b) > bytesSent(a) ? b : a))
    this.waiting.splice(this.waiting.indexOf(upgrade), 1)
    this.waitingBytes -= upgrade.body.length
    return runBackgroundJob(async () => {
      // The entry may have gone while the upgrades of other middleware in this process had their turns.
      if (!this.cache.has(upgrade.key) || !(await upgrade.isUnchanged())) return 0
      const startedAt = now()
      // If it fails, the entry stays as it is, which is still right.
      const encoded = await encode(upgrade).catch(() => undefined)
      if (encoded) this.cache.upgrade(upgrade.key, encoded, upgrade.profile.level)
      return now() - startedAt
    })
  }
}
