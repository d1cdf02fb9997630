// What one client will take: its codings, its dictionary, and the entity tags that it holds.
import { andThen, type MaybePromise } from '../base/maybe-promise.js'
import type { AutoEffort, Effort } from '../codecs/codec.js'
import { type Dictionary, isDictionaryCoding } from '../codecs/dictionary.js'
import type { Governor } from '../codecs/governor.js'
import { availableHash, holdsDecodedDelta } from '../dictionaries/headers.js'
import { keepsVersions, type Rule } from '../dictionaries/rules.js'
import type { RequestFacts } from '../http/facts.js'
import { copyToRawHeaders } from '../http/raw-headers.js'
import { BRIDGED_CODINGS, type Ranking } from '../negotiation/negotiate.js'
import type { Settings } from '../options/settings.js'
import { bareConditions, readSuffix, revalidatedTag } from './etag.js'

const NO_RULES: readonly Rule[] = []

export class ClientTerms {
  ranking: Ranking
  /** The load is one more fact about an exchange, and is read as its response starts. */
  private autoEffort: AutoEffort = 'quick'
  private expectsCacheHit = false
  /** The one that the client named, if the server holds it for this URL. */
  dictionary: Dictionary | undefined
  /** The dictionary rules that this URL falls under. */
  readonly rules: readonly Rule[]
  /** If-None-Match as the client sent it. */
  private readonly heldTags: string | undefined

  constructor(
    public settings: Settings,
    readonly request: RequestFacts,
    readonly governor: Governor,
  ) {
    const { headers } = request
    this.ranking = this.rank()
    this.heldTags = headers['if-none-match']
    this.rules = settings.dictionaries?.rulesFor(request) ?? NO_RULES
    if (settings.etag === 'suffix' && (this.heldTags ?? headers['if-match']) !== undefined) {
      const changed = bareConditions(headers, (suffix) => this.canUse(suffix), settings.offers, request.method)
      if (request.message) for (const name of changed) copyToRawHeaders(request.message, name)
    }
  }

  /** Finds the dictionary that the client names. It waits, briefly, only if a store must be asked. */
  findDictionary(): MaybePromise<void> {
    const hash = this.rules.length > 0 && availableHash(this.request.headers)
    if (!hash || !this.ranking.some(isDictionaryCoding)) return undefined
    return andThen(this.settings.dictionaries!.find(hash, this.request, this.rules), (found) => {
      this.dictionary = found
    })
  }

  /** Reads the request again, as the handler has left it. */
  refresh(): void {
    const { request } = this
    if (request.source) request.headers = request.source.headers
    this.autoEffort = this.governor.effort()
    this.ranking = this.rank()
    if (this.dictionary && this.dictionary.hash !== availableHash(request.headers)) this.dictionary = undefined
  }

  /** A cache hit costs the same in every coding, so the load no longer decides between them. */
  expectCacheHit(): void {
    this.expectsCacheHit = true
    this.ranking = this.rank()
  }

  get effort(): Effort {
    return this.settings.effort === 'auto' ? this.autoEffort : this.settings.effort
  }

  /** True if the response can be a delta under `deltas`, which every holder of that release will ask for. */
  get expectsSameDelta(): boolean {
    return this.dictionary !== undefined && this.rules.some(({ automatic }) => automatic)
  }

  get hasOptedOut(): boolean {
    const { optOutHeader, headers } = this.request
    return optOutHeader !== undefined && headers[optOutHeader] !== undefined
  }

  /** The tag for a 304, if the client named any. */
  heldFormOf(tag: string): string | undefined {
    return this.heldTags && revalidatedTag(tag, this.heldTags, (suffix) => this.canUse(suffix), this.settings.etag)
  }

  private rank(): Ranking {
    const { request, settings } = this
    const header = request.headers['accept-encoding']
    const rank = ((this.autoEffort === 'dense' || this.expectsCacheHit) && settings.rankWhenCalm) || settings.rank
    const ranking = rank(request.assumeEncoding?.(header) ?? header)
    if (!request.isBridged || Array.isArray(settings.options.encodings)) return ranking
    return ranking.filter((coding) => BRIDGED_CODINGS.includes(coding))
  }

  /** Whether a copy that was sent with this ETag suffix is of use to the client. */
  private canUse(suffix: string): boolean {
    const { coding, hashStart } = readSuffix(suffix)
    const { headers } = this.request
    const isAccepted = coding !== 'identity' && this.ranking.includes(coding)
    if (!isDictionaryCoding(coding)) return isAccepted
    const hash = availableHash(headers)
    if (!hashStart || (hash && !isAccepted)) return false
    return hash?.startsWith(hashStart) || (this.rules.some(keepsVersions) && holdsDecodedDelta(headers, this.heldTags!))
  }
}
