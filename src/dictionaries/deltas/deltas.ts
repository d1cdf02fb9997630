// The option `deltas`: each script, stylesheet or wasm file that the application calls long-lived gets a rule of its own.
import { hash } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { MB } from '../../base/bytes.js'
import { warnOnce } from '../../base/errors.js'
import { DAY_MS, now } from '../../base/timers.js'
import { type Dictionary, MAX_DICTIONARY_BYTES } from '../../codecs/dictionary.js'
import { isEncoded, type RequestFacts, type ResponseFacts, text } from '../../http/facts.js'
import { mediaTypeOf } from '../../http/media-type.js'
import { originOf, withoutLoopbackPort } from '../../http/origin.js'
import { statedSeconds } from '../policy.js'
import type { Rule } from '../rules.js'
import { PatternRanking, type ReasonNotWorth } from './ranking.js'
import { guessPattern } from './url-patterns.js'

/** All the files share one, so that a file is stored once, and a full store drops what was used longest ago. */
const SCOPE = hash('sha256', 'deltas').slice(0, 16)
const MIN_SECONDS = DAY_MS / 1000
const MAX_ORIGINS = 64
/** A script may be made anew for each query, and a store may have no limit of its own. */
const NEW_BYTES_PER_DAY = 128 * MB
const CODE_TYPE = /(?:java|ecma)script$|^text\/css$|^application\/wasm$/

export type NotKeptReason = 'media-type' | 'already-encoded' | 'short-lifetime' | 'large' | ReasonNotWorth
export type NotSentReason = 'nothing-offered' | 'other-pattern' | 'unknown-dictionary' | 'other-coding'

export interface DeltaStats {
  /** The files that this process has kept as dictionaries, and the patterns that it offers them under. */
  files: number
  patterns: number
  /** Responses that were deltas. */
  sent: number
  /** Responses for a URL with a pattern that did not become dictionaries, or were no deltas, by reason. */
  notKept: Partial<Record<NotKeptReason, number>>
  notSent: Partial<Record<NotSentReason, number>>
}

/** A client may offer the dictionary of a wider pattern, which is not for this one. Its id tells. */
export function offersOtherPattern({ headers }: RequestFacts, rule: Rule): boolean {
  const id = text(headers['dictionary-id'])
  return id !== '' && !id.startsWith(`"${rule.id}`)
}

function warnOfLoss(url: string, reason: NotKeptReason): void {
  const file = JSON.stringify(url.split('?', 1)[0])
  const message =
    reason === 'already-encoded'
      ? `${file} gets no deltas, because the application has compressed it. Turn its own compression of such files off.`
      : `${file} gets no deltas, because its lifetime is less than a day. If its name changes whenever its content does, send "Cache-Control: max-age=31536000, immutable", as express.static does with { maxAge: '1y', immutable: true }.`
  warnOnce(reason === 'already-encoded' ? 'WIREPRESS_ALREADY_ENCODED' : 'WIREPRESS_NO_LIFETIME', 'deltas', message)
}

export class Deltas {
  private readonly rankings = new LRUCache<string, PatternRanking>({ max: MAX_ORIGINS })
  /** Sizes from before a deploy must not count for ever. */
  private rankedSince = now()
  private newBytes = 0
  private readonly rules = new LRUCache<string, Rule>({ max: 2000 })
  private readonly files = new LRUCache<string, true>({ max: 10_000 })
  private readonly counts: Pick<DeltaStats, 'sent' | 'notKept' | 'notSent'> = { sent: 0, notKept: {}, notSent: {} }

  ruleFor(request: RequestFacts): Rule | undefined {
    const guess = guessPattern(request.url)
    if (!guess) return undefined
    const { match, looksHashed } = guess
    const origin = withoutLoopbackPort(originOf(request, undefined)!.name)
    const key = `${origin} ${match} ${looksHashed}`
    const rule = this.rules.get(key) ?? {
      match,
      matches: () => true,
      scope: SCOPE,
      matchDest: [],
      id: hash('sha256', match).slice(0, 4),
      maxAgeSeconds: undefined,
      file: undefined,
      learn: undefined,
      automatic: { origin, looksHashed },
    }
    this.rules.set(key, rule)
    return rule
  }

  /** Whether a complete 200 under this rule is to be a dictionary, as far as is known. `heldBytes` is the size of the one on offer. */
  keeps(rule: Rule, request: RequestFacts, response: ResponseFacts, heldBytes: number): boolean {
    const reason = this.reasonAgainst(rule, response, heldBytes)
    if (!reason) return true
    this.counts.notKept[reason] = (this.counts.notKept[reason] ?? 0) + 1
    if (rule.automatic!.looksHashed && (reason === 'short-lifetime' || reason === 'already-encoded'))
      warnOfLoss(request.url, reason)
    return false
  }

  /** Notes a file. False if it is new, and there have been too many such today. */
  mayStore({ hash: sha256, bytes }: Dictionary): boolean {
    if (this.files.get(sha256)) return true
    if (this.newBytes + bytes.length > NEW_BYTES_PER_DAY) return false
    this.newBytes += bytes.length
    this.files.set(sha256, true)
    return true
  }

  /** With no reason, it was a delta. */
  noteResponse(reason: NotSentReason | undefined): void {
    if (reason) this.counts.notSent[reason] = (this.counts.notSent[reason] ?? 0) + 1
    else this.counts.sent++
  }

  stats(): DeltaStats {
    const patterns = [...this.rankings.values()].reduce((sum, { offered }) => sum + offered, 0)
    return { files: this.files.size, patterns, ...structuredClone(this.counts) }
  }

  private reasonAgainst(rule: Rule, response: ResponseFacts, heldBytes: number): NotKeptReason | undefined {
    const { headers, length } = response
    if (!CODE_TYPE.test(mediaTypeOf(headers['content-type']))) return 'media-type'
    if (statedSeconds(headers) < MIN_SECONDS) return 'short-lifetime'
    if (isEncoded(response)) return 'already-encoded'
    if (length === undefined) return undefined
    if (length > MAX_DICTIONARY_BYTES) return 'large'
    return this.rankingOf(rule.automatic!.origin).reasonAgainst(rule.match, length, heldBytes)
  }

  private rankingOf(origin: string): PatternRanking {
    if (now() - this.rankedSince > DAY_MS) {
      this.rankings.clear()
      this.rankedSince = now()
      this.newBytes = 0
    }
    const ranking = this.rankings.get(origin) ?? new PatternRanking()
    this.rankings.set(origin, ranking)
    return ranking
  }
}
