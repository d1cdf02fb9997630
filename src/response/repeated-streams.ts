// Guesses which streamed bodies will repeat, such as files. A URL, a length and an ETag only suggest that one will.
// The bytes of each response are still read in full, and they alone decide which cache entry is sent.
import { LRUCache } from 'lru-cache'
import { MB } from '../base/bytes.js'
import { isPersonal } from '../http/cache-control.js'
import { type RequestFacts, type ResponseFacts, text } from '../http/facts.js'
import { mediaTypeOf } from '../http/media-type.js'
import type { Settings } from '../options/settings.js'
import { type BodyCache, MAX_CACHED_BODY_BYTES } from './cache.js'
import { isEventStream } from './decide.js'
import { Gathering, type GatheringListener } from './gathering.js'

/** For all the bodies that are being gathered, or that slow clients still hold after that. */
const MAX_HELD_BYTES = 64 * MB
const MAX_RECORD_BYTES = 4 * MB
const RECORD_OVERHEAD_BYTES = 200
/** After failures, at most this many responses are streamed before the next try. */
const MAX_SKIPS = 255

/** A stream with no length and no validator is probably being rendered, unless it has one of these types. */
const ASSET_TYPE = /(?:javascript|css|wasm|svg\+xml)$|^font\//

interface StreamRecord {
  length: number
  /** How many more responses to stream before one is gathered. */
  skips: number
  failures: number
  digest: string | undefined
  readonly digestKey: Buffer
}

/** Responses with the same hint probably have the same body. Undefined for one that is not worth a try. */
export function hintFor(request: RequestFacts, response: ResponseFacts, settings: Settings): string | undefined {
  const { headers, length } = response
  if (settings.cacheBytes === 0 || request.method !== 'GET' || isPersonal(headers) || isEventStream(response))
    return undefined
  const validator = text(headers['etag'] ?? headers['last-modified'])
  const isAsset = ASSET_TYPE.test(mediaTypeOf(headers['content-type']))
  if (length === undefined && !validator && !isAsset) return undefined
  // A file is the same under every query.
  const url = validator ? request.url.split('?', 1)[0] : request.url
  return `${length}\n${validator}\n${url}`
}

export class RepeatedStreams {
  private readonly records = new LRUCache<string, StreamRecord>({
    maxSize: MAX_RECORD_BYTES,
    sizeCalculation: (_record, hint) => hint.length + RECORD_OVERHEAD_BYTES,
  })
  private heldBytes = 0
  private readonly releaser = new FinalizationRegistry<number>((length) => {
    this.heldBytes -= length
  })

  constructor(private readonly cache: BodyCache) {}

  /** Notes a body that was streamed to its end. One with no declared length must come twice at the same length. */
  noteStreamed(hint: string, length: number, isDeclared: boolean, { digestKey }: Settings): void {
    const record = this.records.get(hint)
    if (record?.length === length) record.skips = Math.max(0, record.skips - 1)
    else this.records.set(hint, { length, skips: isDeclared ? 0 : 1, failures: 0, digest: undefined, digestKey })
  }

  hasSeen(hint: string): boolean {
    return this.records.has(hint)
  }

  /** Undefined if this response should be streamed. */
  gather(hint: string, settings: Settings, onPause: () => void): Gathering | undefined {
    const record = this.records.get(hint)
    if (!record || record.skips > 0 || record.digestKey !== settings.digestKey) return undefined
    const { length, digest } = record
    if (length === 0 || length > Math.min(MAX_CACHED_BODY_BYTES, settings.cacheBytes)) return undefined
    const original = digest === undefined ? undefined : this.cache.originalOf(digest)
    if (original) return new Gathering(original, digest, this.listenerFor(record, undefined), onPause)
    if (this.heldBytes + length > MAX_HELD_BYTES) return undefined
    this.heldBytes += length
    const memory = Buffer.allocUnsafeSlow(length)
    return new Gathering(memory, undefined, this.listenerFor(record, memory), onPause)
  }

  clear(): void {
    this.records.clear()
  }

  /** Nothing says when a slow client has read its bytes, except that they are collected as garbage. */
  private holdUntilCollected({ buffer, length }: Buffer): void {
    this.heldBytes += length
    this.releaser.register(buffer, length)
  }

  private listenerFor(record: StreamRecord, memory: Buffer | undefined): GatheringListener {
    const backOff = (): void => {
      record.failures++
      record.skips = Math.min(MAX_SKIPS, 2 ** record.failures - 1)
    }
    return {
      onAbandoned: () => {
        backOff()
        record.digest = undefined
        if (!memory) return
        this.heldBytes -= memory.length
        this.holdUntilCollected(memory)
      },
      onSettled: ({ digest, isWorthRepeating, sent }) => {
        const hasChanged = record.digest !== undefined && record.digest !== digest
        if (hasChanged || !isWorthRepeating) backOff()
        else if (record.digest === digest) record.failures = 0
        record.digest = digest
        this.heldBytes -= memory?.length ?? 0
        if (sent) this.holdUntilCollected(sent)
      },
      onPublic: (digest) => {
        if (memory) this.cache.keepOriginal(digest, memory)
      },
    }
  }
}
