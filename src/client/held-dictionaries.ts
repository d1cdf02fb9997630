// The dictionaries that a client has been given (RFC 9842, 2.2).
import { LRUCache } from 'lru-cache'
import { KB } from '../base/bytes.js'
import { sha256 } from '../base/digest.js'
import { andThen } from '../base/maybe-promise.js'
import type { Dictionary } from '../codecs/dictionary.js'
import { Capture } from '../dictionaries/capture.js'
import { parseUse } from '../dictionaries/headers.js'
import { compileForeignMatch, type Matcher } from '../dictionaries/pattern.js'
import { dictionarySeconds } from '../dictionaries/policy.js'
import { type ResponseFacts, text } from '../http/facts.js'

const MAX_PER_ORIGIN = 64
/** How long a linked dictionary that could not be had, or kept, is left alone. */
const RETRY_LINK_MS = 60_000

export interface HeldDictionary extends Dictionary {
  readonly url: string
  readonly origin: string
  readonly match: string
  readonly matches: Matcher
  readonly id: string | undefined
  readonly freshUntil: number
}

export class HeldDictionaries {
  /** Each origin's, oldest first. */
  private readonly byOrigin = new Map<string, Set<HeldDictionary>>()
  private readonly held: LRUCache<string, HeldDictionary>
  private readonly linksTried = new LRUCache<string, true>({ max: 256, ttl: RETRY_LINK_MS })

  constructor(maxBytes: number) {
    this.held = new LRUCache({
      maxSize: Math.floor(maxBytes),
      sizeCalculation: ({ bytes }) => bytes.length + 4 * KB,
      dispose: (dictionary) => {
        const others = this.byOrigin.get(dictionary.origin)
        others?.delete(dictionary)
        if (others?.size === 0) this.byOrigin.delete(dictionary.origin)
      },
    })
  }

  /** RFC 9842, 2.2.3: the longest pattern that matches, and of those the latest. */
  bestFor(url: URL): HeldDictionary | undefined {
    let best: HeldDictionary | undefined
    for (const dictionary of this.freshOn(url.origin)) {
      if (dictionary.match.length >= (best?.match.length ?? 0) && dictionary.matches(url.pathname + url.search))
        best = dictionary
    }
    return best && this.held.get(`${best.origin} ${best.match}`)
  }

  /** Whether a linked dictionary should be fetched now. Saying yes counts as trying. */
  wants(url: URL): boolean {
    if (this.linksTried.has(url.href) || this.freshOn(url.origin).some((dictionary) => dictionary.url === url.href))
      return false
    this.linksTried.set(url.href, true)
    return true
  }

  /** What will keep the decoded body of a 200, if its headers make it a dictionary. */
  captureFor(url: URL, headers: ResponseFacts['headers']): Capture | undefined {
    const use = headers['use-as-dictionary'] === undefined ? undefined : parseUse(text(headers['use-as-dictionary']))
    if (!use) return undefined
    const seconds = dictionarySeconds(headers)
    const matches = seconds > 0 && compileForeignMatch(use.match, url.href)
    if (!matches) return undefined
    // A relative pattern means something else in another folder.
    const match =
      use.match.startsWith('/') || use.match.includes('://') ? use.match : new URL('.', url).pathname + use.match
    const facts = {
      url: url.href,
      origin: url.origin,
      match,
      matches,
      id: use.id,
      freshUntil: Date.now() + seconds * 1000,
    }
    return new Capture(undefined, (bytes) => {
      void andThen(sha256(bytes), (hash) => this.keep({ ...facts, bytes, hash }))
    })
  }

  private keep(dictionary: HeldDictionary): void {
    const { origin, match } = dictionary
    const key = `${origin} ${match}`
    if (!this.held.set(key, dictionary).has(key)) return
    this.linksTried.delete(dictionary.url)
    const others = this.byOrigin.get(origin) ?? new Set()
    this.byOrigin.set(origin, others.add(dictionary))
    const [oldest] = others
    if (others.size > MAX_PER_ORIGIN) this.held.delete(`${origin} ${oldest!.match}`)
  }

  private freshOn(origin: string): HeldDictionary[] {
    return [...(this.byOrigin.get(origin) ?? [])].filter(({ freshUntil }) => freshUntil > Date.now())
  }
}
