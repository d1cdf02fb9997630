// Rules under which each response is the dictionary for its next version: keeping those, and finding them again.
import { hash } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { MB } from '../base/bytes.js'
import { sha256 } from '../base/digest.js'
import { warn } from '../base/errors.js'
import { andThen, type MaybePromise } from '../base/maybe-promise.js'
import { DAY_MS, now } from '../base/timers.js'
import { type Dictionary, MAX_DICTIONARY_BYTES } from '../codecs/dictionary.js'
import { isPersonal } from '../http/cache-control.js'
import { type RequestFacts, type ResponseFacts, text } from '../http/facts.js'
import { Capture, type DictionaryCapture } from './capture.js'
import { type Deltas, offersOtherPattern } from './deltas/deltas.js'
import { ANYONE, credentialsProof, hasCredentials, proofsIn, tokenFor } from './grants.js'
import { useAsDictionary } from './headers.js'
import type { DictionaryLibrary } from './library.js'
import { dictionarySeconds, isWholeFile, mayBecomeDictionary } from './policy.js'
import type { Rule } from './rules.js'

/** A file with the same validator is not looked at again for this long. If it has changed, that only loses a delta. */
const TRUSTED_MS = 60_000
/** Under `deltas`, a file is stored for this long after it was last sent, which bounds a store that has no limit. */
const MAX_STORED_SECONDS = (30 * DAY_MS) / 1000

/** What was sent last for a URL. It is only a guess at what will be sent next. */
interface LastVersion {
  readonly hash: string
  readonly size: number
  /** Its validator and its proof. */
  readonly mark: string
  readonly at: number
}

/** Where a rule's dictionaries are that need a grant. Under `deltas` all do, since a grant names the origin and pattern. */
const grantedScope = ({ automatic, scope }: Rule): string =>
  automatic ? scope : hash('sha256', `guarded ${scope}`).slice(0, 16)

const grantFor = ({ automatic, match }: Rule, proof: string): string => `${automatic?.origin ?? ''} ${match} ${proof}`

export class Versions {
  private readonly granted = new WeakSet<Dictionary>()
  /** The sizes of files that are streamed with no length. */
  private readonly sizes = new LRUCache<string, number>({
    maxSize: MB,
    sizeCalculation: (_size, key) => key.length + 100,
  })
  private readonly warned = new Set<Rule>()
  private readonly last = new LRUCache<string, LastVersion>({
    maxSize: 2 * MB,
    sizeCalculation: ({ mark }, key) => key.length + mark.length + 200,
  })

  constructor(
    private readonly library: DictionaryLibrary,
    private readonly deltas: Deltas | undefined,
    private readonly proxyPrefix: string | undefined,
  ) {}

  /** The dictionary with this hash, if the request has a grant for it. */
  findGranted(offered: string, request: RequestFacts, rule: Rule): MaybePromise<Dictionary | undefined> {
    const proofs = [...(rule.automatic ? [ANYONE] : []), ...proofsIn(request)]
    const grants = proofs.map((proof) => grantFor(rule, proof))
    // The id saves a read that is bound to fail. It decides nothing else, since a cache does not key on it.
    const mayAskStore = !(rule.automatic && offersOtherPattern(request, rule))
    if (grants.length === 0) return undefined
    return andThen(this.library.findGranted(offered, grantedScope(rule), grants, mayAskStore), (found) => {
      if (found) this.granted.add(found)
      return found
    })
  }

  /** False for a dictionary that was found otherwise, such as a file or a learned one. */
  wasGranted(dictionary: Dictionary): boolean {
    return this.granted.has(dictionary)
  }

  /** Whether anyone may have a delta against this dictionary, which has just been found under the rule. */
  isForAnyone({ hash: held }: Dictionary, rule: Rule): boolean {
    if (rule.automatic) return this.library.hasGrant(held, grantFor(rule, ANYONE))
    return (
      this.library.inMemory(held, grantedScope(rule)) === undefined ||
      this.library.inMemory(held, rule.scope) !== undefined
    )
  }

  /** Starts to keep the response, if it may be a dictionary. `held` is the one that the client has under the rule. */
  adopt(
    request: RequestFacts,
    response: ResponseFacts,
    rule: Rule,
    held: Dictionary | undefined,
  ): DictionaryCapture | undefined {
    const { status, headers, length } = response
    const key = `${rule.automatic?.origin ?? rule.scope} ${rule.automatic ? request.url : request.url.split('?', 1)[0]}`
    const last = this.last.get(key)
    const size = length ?? last?.size ?? this.sizes.get(key)
    if (headers['use-as-dictionary'] !== undefined) return undefined
    if (!this.mayKeep(request, { ...response, length: size }, rule, held)) return undefined
    // Its size decides whether it may take the place of another, so the first response only finds that out.
    if (rule.automatic && size === undefined) {
      const measuring = new Capture(undefined, (bytes) => this.sizes.set(key, bytes.length))
      return { capture: measuring, confirm() {}, isOnlyMeasuring: true }
    }
    const validator = text(headers['etag'] ?? headers['last-modified'])
    const isLoggedIn = hasCredentials(request)
    const tokenUnder = (sent: ResponseFacts['headers']): string | undefined =>
      isLoggedIn || isPersonal(sent) ? tokenFor(request, validator && `${validator} ${size}`, sent) : undefined
    // Earlier middleware may yet say that the file is one user's, so `confirm` has the last word on the token.
    let token = tokenUnder(headers)
    const mark = (): string => `${validator} ${length} ${token}`
    let seconds = 0
    const expected = last && this.library.inMemory(last.hash, rule.automatic || token ? grantedScope(rule) : rule.scope)
    const keep = (bytes: Buffer): void => {
      void andThen(bytes === expected?.bytes ? expected.hash : sha256(bytes), (digest) => {
        this.last.set(key, { hash: digest, size: bytes.length, mark: mark(), at: now() })
        this.keep(request, rule, { bytes, hash: digest }, seconds, token)
      })
    }
    const isKept = rule.automatic && validator && last?.mark === mark() && now() - last.at < TRUSTED_MS
    const capture = isKept ? undefined : new Capture(length, keep, { expected: expected?.bytes })
    const confirm: DictionaryCapture['confirm'] = (final, out) => {
      const plain = { ...final, 'content-encoding': undefined }
      if (final !== headers) token = tokenUnder(final)
      const isStillFit = rule.automatic ? !isKept || last.mark === mark() : mayBecomeDictionary(request, status, plain)
      if (!isStillFit) return capture?.drop()
      const addedSeconds = (final['cache-control'] ?? final['expires']) === undefined ? rule.maxAgeSeconds : undefined
      seconds = dictionarySeconds(addedSeconds ? { ...final, 'cache-control': `max-age=${addedSeconds}` } : final)
      const id = rule.automatic && token ? `${rule.id} ${token}` : (rule.id ?? token)
      out.setHeader('Use-As-Dictionary', useAsDictionary({ ...rule, id }, request.url, this.proxyPrefix))
      if (addedSeconds) out.setHeader('Cache-Control', `max-age=${addedSeconds}`)
      if (seconds === 0 && !rule.automatic) this.warnOfLifetime(rule)
    }
    return { capture, confirm }
  }

  private mayKeep(request: RequestFacts, response: ResponseFacts, rule: Rule, held: Dictionary | undefined): boolean {
    const { status, headers, length = 0 } = response
    if (!rule.automatic) return length <= MAX_DICTIONARY_BYTES && mayBecomeDictionary(request, status, headers)
    return isWholeFile(request, status, headers) && this.deltas!.keeps(rule, request, response, held?.bytes.length ?? 0)
  }

  private keep(
    request: RequestFacts,
    rule: Rule,
    dictionary: Dictionary,
    seconds: number,
    token: string | undefined,
  ): void {
    if (!rule.automatic && !token) return this.library.keep(rule, dictionary, seconds)
    if (rule.automatic && !this.deltas!.mayStore(dictionary)) return
    const proofs = [token ?? ANYONE]
    // A client that cannot send the token back has its credentials. A grant for each user would fill the store.
    const needsCredentials = rule.id !== undefined && !rule.automatic
    if (token && (needsCredentials || !this.library.hasGrant(dictionary.hash, grantFor(rule, token))))
      proofs.push(credentialsProof(request) ?? token)
    const storedSeconds = rule.automatic ? Math.min(seconds, MAX_STORED_SECONDS) : seconds
    const scope = grantedScope(rule)
    this.library.keep({ scope, file: undefined }, dictionary, storedSeconds)
    for (const grant of proofs.map((proof) => grantFor(rule, proof))) {
      if (this.library.mayGrant(dictionary.hash, grant, token ? 'personal' : 'public'))
        this.library.grant(dictionary, scope, grant, storedSeconds)
    }
  }

  private warnOfLifetime(rule: Rule): void {
    if (this.warned.has(rule)) return
    this.warned.add(rule)
    const advice = 'Give them a max-age or stale-while-revalidate above 0, and no no-cache in Cache-Control or Pragma.'
    warn(
      'WIREPRESS_NO_LIFETIME',
      `Responses that match "${rule.match}" have no lifetime, so browsers will not use them as dictionaries. ${advice}`,
    )
  }
}
