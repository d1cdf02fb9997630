// Guesses which streamed bodies will repeat, such as files. A URL, a length and an ETag only suggest that one will.
// The bytes of each response are still read in full, and they alone decide which cache entry is sent.
import { LRUCache } from 'lru-cache'
import { MB } from '../../base/bytes.js'
import { keyedDigest } from '../../base/digest.js'
import { isPersonal } from '../../http/cache-control.js'
import { type RequestFacts, type ResponseFacts, text } from '../../http/facts.js'
import { mediaTypeOf } from '../../http/media-type.js'
import type { Settings } from '../../options/settings.js'
import { isEventStream } from '../decide.js'
import type { Encoded } from '../whole.js'
import type { Entries } from './entries.js'
import { Gathering, type GatheringSetup } from './gathering.js'
import { cacheKey } from './keys.js'
import type { CacheMemory } from './memory.js'
import { StreamCopy } from './stream-copy.js'

const MAX_GATHERED_BYTES = 16 * MB
const MAX_RECORD_BYTES = 4 * MB
const RECORD_OVERHEAD_BYTES = 200
/** After failures, at most this many responses are streamed before the next try. */
const MAX_SKIPS = 255

/** A stream with no length and no validator is probably being rendered, unless it has one of these types. */
const ASSET_TYPE = /(?:javascript|css|wasm|svg\+xml)$|^font\//

interface StreamRecord {
  readonly length: number
  /** How many more responses to stream before one is gathered. */
  skips: number
  failures: number
  digest: string | undefined
  /** The entry that answered it last. */
  key: string | undefined
  /** What `missedBytes` was when it was last asked for. */
  seenAt: number
  readonly digestKey: Buffer
}

/** The cache's side of one streamed response. */
export interface KnownStream {
  /** True if none like it has been sent to its end. */
  readonly isNew: boolean
  /** True if the site has more files than the cache holds, so that new ones may never stop coming. */
  readonly isOneOfMany: boolean
  /** Undefined if this response should be streamed. */
  gather(setup: GatheringSetup): Gathering | undefined
  /** Notes that it was streamed to its end. */
  finished(length: number, encodedLength: number): void
}

/** Responses with the same hint probably have the same body. Undefined for one that is not worth a try. */
function hintFor(request: RequestFacts, response: ResponseFacts, settings: Settings): string | undefined {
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

/** Responses that fail together, as in a burst, count as one failure. */
function backOff(record: StreamRecord): void {
  if (record.skips > 0) return
  record.failures++
  record.skips = Math.min(MAX_SKIPS, 2 ** record.failures - 1)
}

export class RepeatedStreams {
  private readonly records = new LRUCache<string, StreamRecord>({
    maxSize: MAX_RECORD_BYTES,
    sizeCalculation: (_record, hint) => hint.length + RECORD_OVERHEAD_BYTES,
  })
  /** The encoded bytes of all the streams that the cache did not answer. */
  private missedBytes = 0

  constructor(
    private readonly entries: Entries,
    private readonly memory: CacheMemory,
  ) {}

  /** One that `isExpected` to repeat is gathered from the first time, if it has a length. */
  like(
    request: RequestFacts,
    response: ResponseFacts,
    settings: Settings,
    isExpected: boolean,
  ): KnownStream | undefined {
    const hint = hintFor(request, response, settings)
    if (hint === undefined) return undefined
    const isDeclared = response.length !== undefined
    if (isExpected && isDeclared && !this.records.has(hint)) this.noteStreamed(hint, response.length, 0, true, settings)
    const record = this.records.get(hint)
    return {
      isNew: !record,
      isOneOfMany: this.entries.isCrowded,
      gather: (setup) => (record?.digestKey === settings.digestKey ? this.gather(record, setup) : undefined),
      finished: (length, encodedLength) => this.noteStreamed(hint, length, encodedLength, isDeclared, settings),
    }
  }

  clear(): void {
    this.records.clear()
  }

  private fits(length: number): boolean {
    return length > 0 && length <= Math.min(MAX_GATHERED_BYTES, this.memory.maxKept)
  }

  /** One with no declared length must come twice at the same length. */
  private noteStreamed(hint: string, length: number, encoded: number, isDeclared: boolean, settings: Settings): void {
    const record = this.records.get(hint)
    if (this.fits(length)) this.missedBytes += encoded
    if (this.fits(length) && !record) this.entries.expectEntry(encoded)
    if (record?.length === length) {
      record.skips = Math.max(0, record.skips - 1)
      return
    }
    this.records.set(hint, {
      length,
      skips: isDeclared ? 0 : 1,
      failures: 0,
      digest: undefined,
      key: undefined,
      seenAt: this.missedBytes,
      digestKey: settings.digestKey,
    })
  }

  /** Making an entry costs more than streaming does. It does not pay for a body that would be evicted between its visits. */
  private comesOftenEnough(record: StreamRecord): boolean {
    const missedSince = this.missedBytes - record.seenAt
    record.seenAt = this.missedBytes
    return missedSince <= this.memory.maxKept || this.entries.peek(record.key ?? '') !== undefined
  }

  private gather(record: StreamRecord, setup: GatheringSetup): Gathering | undefined {
    if (!this.comesOftenEnough(record) || record.skips > 0 || !this.fits(record.length)) return undefined
    const original = record.digest === undefined ? undefined : this.entries.originalOf(record.digest)
    const held = original ? this.memory.hold(original) : this.memory.allocate(record.length)
    if (!held) return undefined
    return new Gathering(new StreamCopy(held, original && record.digest), setup, {
      lookUp: (copy) => this.lookUp(record, copy, setup),
      onSlow: () => backOff(record),
      onDifferent: () => {
        backOff(record)
        if (record.digest !== undefined) this.entries.dropOriginal(record.digest)
        record.digest = undefined
      },
    })
  }

  /** It may outlast its response, which goes on as a stream if this takes long. So it holds the bytes itself. */
  private async lookUp(record: StreamRecord, copy: StreamCopy, setup: GatheringSetup): Promise<Encoded | undefined> {
    const { bytes, release } = this.memory.hold(copy.held.bytes)!
    const isPublic = new Promise<boolean>((resolve) => {
      setup.response.whenFinal((headers) => resolve(!isPersonal(headers)))
    })
    try {
      const digest = copy.digest ?? (await keyedDigest(record.digestKey, bytes))
      const encoded = await setup.encode({ bytes, digest, isPublic })
      const hasChanged = record.digest !== undefined && record.digest !== digest
      if (hasChanged || !encoded) backOff(record)
      else if (record.digest === digest) record.failures = 0
      record.digest = digest
      record.key = encoded && cacheKey(digest, encoded.plan.codec)
      if (encoded && !encoded.isCached) this.missedBytes += encoded.bytes.length
      if (encoded?.isCached && copy.digest === undefined)
        void isPublic.then((mayKeep) => mayKeep && this.entries.keepOriginal(digest, bytes))
      return encoded
    } finally {
      release()
    }
  }
}
