// A body that is all at hand, and what becomes of it.
import { andThen, isPending, type MaybePromise } from '../base/maybe-promise.js'
import { isPersonal } from '../http/cache-control.js'
import type { Settings } from '../options/settings.js'
import type { Plan } from './decide.js'
import type { OutgoingResponse } from './outgoing.js'

export interface WholeBody {
  readonly bytes: Buffer
  /**
   * Whose memory it is. `'lent'` is the handler's, which may reuse it once its client has gone. `'copied'` is this
   * response's alone. `'scratch'` is a string's, and is overwritten as soon as the call that gave it has returned.
   * `'gathered'` is the cache's copy of a stream.
   */
  readonly source: 'lent' | 'copied' | 'scratch' | 'gathered'
  readonly settings: Settings
  readonly response: OutgoingResponse
  /** True if others will ask for the same, so that it is worth keeping and upgrading from the first time. */
  readonly isExpected?: boolean
  /** Its keyed digest, if that is already known. */
  readonly digest?: string
  /** For a body whose head may leave before it is encoded. It settles then, with whether the body may be kept. */
  readonly isPublic?: Promise<boolean>
}

export interface Encoded {
  readonly bytes: Buffer
  readonly plan: Plan
  readonly level: number
  readonly isCached: boolean
  /** The delta that these bytes take the place of. */
  readonly largerDelta?: Pick<Encoded, 'plan' | 'level'>
  /** For cached bytes: makes this response bytes of its own, or gives undefined if it cannot. */
  readonly afresh?: () => MaybePromise<Buffer | undefined>
  /** Set, as the head leaves, if a late cookie rules the cached bytes out. These are then the ones to send. */
  replacement?: MaybePromise<Buffer>
}

/** `'stream'` says that there is no room to keep the result for a slow client, so the body is to go as a stream. */
export type WholeOutcome = Encoded | 'memory' | 'aborted' | 'stream'

/** A response that gains a cookie at the last moment is encoded afresh, so its size and time tell of no other. */
export function replaceIfPersonal(response: OutgoingResponse, hit: Encoded): void {
  response.whenFinal((headers, out) => {
    if (!isPersonal(headers)) return
    const fresh = andThen(hit.afresh?.(), (own) => own ?? hit.bytes)
    hit.replacement = fresh
    if (isPending(fresh)) out.removeHeader('Content-Length')
    else if (headers['content-length'] !== undefined) out.setHeader('Content-Length', fresh.length)
  })
}
