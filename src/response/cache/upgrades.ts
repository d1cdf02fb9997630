// Compresses the cache's most used entries again at the highest level, in the background, while there is CPU to spare.
import { asBuffer, MB } from '../../base/bytes.js'
import { keyedDigest } from '../../base/digest.js'
import { allowedCores } from '../../base/machine-load.js'
import { now, sleep } from '../../base/timers.js'
import type { BuiltInCodec, Codec, Profile } from '../../codecs/codec.js'
import { type Padding, setPadding } from '../../codecs/framing.js'
import { isTraining, runBackgroundJob } from '../../codecs/jobs.js'
import type { EncoderPool } from '../../codecs/pool.js'
import { upgradeProfileOf } from '../../codecs/profiles.js'
import type { Settings } from '../../options/settings.js'
import type { Plan } from '../decide.js'
import type { WholeBody } from '../whole.js'
import { paddingFor } from '../whole-padding.js'
import type { Entries, Entry } from './entries.js'
import type { CacheMemory, Held } from './memory.js'

const MAX_BODY_BYTES = 16 * MB
/** While everything fits, an entry stays. A file is then sent until the next deploy, and any other body has to be hot. */
const FILE_HITS = 1
const HOT_HITS = 8
/** An upgrade costs as much CPU as this many hits have saved. Where entries come and go, they pay in advance. */
const CROWDED_HITS = 100
/** The share of the memory in use that waiting bodies may take. One that finds no room is offered again by its next hit. */
const WAITING_SHARE = 0.5
/** The share of the process's cores that upgrades may take. With a fraction of a core, a low priority is no help. */
const SHARE_OF_CORES = 0.5
const LOAD_CHECK_MS = 500
/** A server that is never calm still upgrades short bodies, after a wait and within a small share of one core. */
const BUSY_WAIT_MS = 1000
const BUSY_SHARE = 0.05
const BUSY_MAX_BYTES = MB

interface Upgrade {
  readonly key: string
  readonly entry: Entry
  /** The uncompressed body, in memory that nobody else writes to. */
  readonly body: Held
  readonly codec: Codec
  readonly profile: Profile
  readonly padding: Padding | undefined
  /** Set if the body was copied from a handler, which may have changed its memory while that was being hashed. */
  readonly proof: { readonly digestKey: Buffer; readonly digest: string } | undefined
}

/** With a secret, the user has asked for the same bytes from every process at every time. */
export function mayUpgrade(settings: Settings, length: number): boolean {
  return settings.cacheBytes > 0 && !settings.hasSecret && length <= MAX_BODY_BYTES
}

/** What an upgrade saves is in step with the bytes that its entry sends. */
const bytesSent = ({ entry }: Upgrade): number => (entry.hits + 1) * entry.bytes.length

async function encode({ codec, profile, padding, body, proof }: Upgrade): Promise<Buffer | undefined> {
  if (proof && (await keyedDigest(proof.digestKey, body.bytes)) !== proof.digest) return undefined
  const encoder = (codec as Partial<BuiltInCodec>).createBackgroundEncoder?.(profile) ?? codec.createEncoder(profile)
  try {
    if (padding !== undefined) setPadding(encoder, padding)
    return asBuffer(await encoder.write(body.bytes, 'finish', true))
  } finally {
    encoder.close?.()
  }
}

export class Upgrades {
  private readonly waiting = new Set<Upgrade>()
  private waitingBytes = 0
  private isRunning = false

  constructor(
    private readonly entries: Entries,
    private readonly memory: CacheMemory,
    private readonly pool: EncoderPool,
    private readonly isBusy: () => boolean,
  ) {}

  /** Call it for each hit. It queues the entry if that has earned an upgrade, and there is room. */
  offer(key: string, entry: Entry, whole: WholeBody, plan: Plan, digest: string): void {
    const { bytes, source, settings, response } = whole
    if (entry.isFinal) return
    const isFile = source === 'gathered' || response.facts.headers['last-modified'] !== undefined
    const hitsNeeded = whole.isExpected ? 0 : isFile ? FILE_HITS : HOT_HITS
    if (entry.hits < hitsNeeded || !this.wouldRepay(entry)) return
    const isAllowed = mayUpgrade(settings, bytes.length)
    const profile = isAllowed && upgradeProfileOf(plan.codec, bytes.length, this.pool.maxReserved)
    if (!profile || profile.level === plan.profile.level) {
      entry.isFinal = true
      return
    }
    if (this.waitingBytes + bytes.length > this.memory.maxInUse * WAITING_SHARE) return
    const body = source === 'lent' ? this.memory.allocate(bytes.length) : this.memory.hold(bytes)
    if (!body) return
    if (source === 'lent') bytes.copy(body.bytes)
    entry.isFinal = true
    const proof = source === 'lent' ? { digestKey: settings.digestKey, digest } : undefined
    const padding = paddingFor({ codec: plan.codec, profile }, bytes.length, digest, settings)
    this.waiting.add({ key, entry, body, codec: plan.codec, profile, padding, proof })
    this.waitingBytes += bytes.length
    if (!this.isRunning) void this.runAll()
  }

  close(): void {
    for (const upgrade of this.waiting) this.remove(upgrade).release()
  }

  private wouldRepay({ hits }: Entry): boolean {
    return !this.entries.isCrowded || hits >= CROWDED_HITS
  }

  private remove(upgrade: Upgrade): Held {
    this.waiting.delete(upgrade)
    this.waitingBytes -= upgrade.body.bytes.length
    return upgrade.body
  }

  private async runAll(): Promise<void> {
    this.isRunning = true
    const share = Math.min(1, allowedCores() * SHARE_OF_CORES)
    let dueWhenBusyAt = now() + BUSY_WAIT_MS
    while (this.waiting.size > 0) {
      const busyLimit = now() >= dueWhenBusyAt ? BUSY_MAX_BYTES : 0
      const calmLimit = (): number => (isTraining() ? 0 : Infinity)
      const workedMs = await runBackgroundJob(() => this.runMostValuable(this.isBusy() ? busyLimit : calmLimit()))
      if (workedMs !== undefined) dueWhenBusyAt = now() + workedMs / BUSY_SHARE
      await sleep(workedMs === undefined ? LOAD_CHECK_MS : workedMs * (1 / share - 1), { ref: false })
    }
    this.isRunning = false
  }

  /** An entry may have gone, or the cache have become crowded, while its upgrade waited. */
  private dropUnwanted(): void {
    for (const upgrade of this.waiting) {
      if (this.entries.peek(upgrade.key) === upgrade.entry && this.wouldRepay(upgrade.entry)) continue
      upgrade.entry.isFinal = false
      this.remove(upgrade).release()
    }
  }

  /** Gives the milliseconds that it worked, or undefined if no body of at most `maxLength` can be upgraded now. */
  private async runMostValuable(maxLength: number): Promise<number | undefined> {
    this.dropUnwanted()
    const candidates = [...this.waiting].filter(
      ({ body, profile }) => body.bytes.length <= maxLength && this.pool.canReserve(profile.memory),
    )
    if (candidates.length === 0) return undefined
    const upgrade = candidates.reduce((a, b) => (bytesSent(b) > bytesSent(a) ? b : a))
    const body = this.remove(upgrade)
    const startedAt = now()
    // If it fails, the entry stays as it is, which is still right.
    const encoded = await this.pool.withReserved(upgrade.profile.memory, () => encode(upgrade)).catch(() => undefined)
    body.release()
    if (encoded) this.entries.upgrade(upgrade.key, encoded, upgrade.profile.level)
    return now() - startedAt
  }
}
