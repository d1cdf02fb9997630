// Dictionaries as one `compress()` uses them: which rules a request falls under, and what its response gains.
import { LRUCache } from 'lru-cache'
import { MB } from '../base/bytes.js'
import { sha256 } from '../base/digest.js'
import { warn } from '../base/errors.js'
import { andThen, type MaybePromise, isPending } from '../base/maybe-promise.js'
import { pathOf } from '../base/urls.js'
import { type Dictionary, MAX_DICTIONARY_BYTES } from '../codecs/dictionary.js'
import { isEncoded, type RequestFacts, type ResponseFacts } from '../http/facts.js'
import { type DictionaryCapture, Capture } from './capture.js'
import { useAsDictionary } from './headers.js'
import { Learner, type SamplingContext } from './learning/learner.js'
import { DictionaryLibrary } from './library.js'
import { isBlockedByCsp, isPage } from './links.js'
import { dictionarySeconds, mayBecomeDictionary } from './policy.js'
import { type DictionaryRule, keepsVersions, readRules, type Rule } from './rules.js'
import { ServedDictionaries } from './served.js'
import { checkStore, type DictionaryStore } from './stores/store.js'

/** Waits only if something is pending, since a promise would cost every request a tick. */
function all<T>(values: MaybePromise<T>[]): MaybePromise<T[]> {
  return values.some(isPending) ? Promise.all(values) : (values as T[])
}

export class SharedDictionaries {
  readonly served: ServedDictionaries
  readonly rules: readonly Rule[]
  private readonly library: DictionaryLibrary
  private readonly warned = new Set<Rule>()
  private readonly learners = new Map<Rule, Learner>()
  /** By path, the hash of what was sent last. It is only a guess at what will be sent next. */
  private readonly lastVersions = new LRUCache<string, string>({
    maxSize: MB,
    sizeCalculation: (_hash, path) => path.length + 200,
  })

  /** A route's own rules are given the application's `served`, so that their files are served everywhere. */
  constructor(
    given: readonly DictionaryRule[],
    store: DictionaryStore | undefined,
    private readonly proxyPrefix: string | undefined,
    served: ServedDictionaries = new ServedDictionaries(),
  ) {
    this.rules = readRules(given)
    this.library = new DictionaryLibrary(checkStore(store))
    this.served = served
    for (const rule of this.rules) {
      if (rule.file) this.served.addFile(rule, this.library)
      if (rule.learn) this.learners.set(rule, new Learner(rule, this.library))
    }
    this.served.learners.push(...this.learners.values())
  }

  rulesFor(url: string): readonly Rule[] {
    return this.rules.filter((rule) => rule.matches(url))
  }

  /** Catches up with what other processes have learned or withdrawn. It waits, briefly, only if a store is asked. */
  catchUp(request: RequestFacts): MaybePromise<unknown> {
    if (!this.library.store || this.learners.size === 0) return undefined
    const learners = [...this.learners.values()]
    return all(
      learners.map((learner) =>
        andThen(learner.publisher.follow(), () => learner.publisher.currentFor(learner.originOf(request))),
      ),
    )
  }

  /** The dictionary with this hash, if it is held under one of the rules that the request falls under. */
  find(hash: string, request: RequestFacts, matching: readonly Rule[]): MaybePromise<Dictionary | undefined> {
    const learners = matching.flatMap((rule) => this.learners.get(rule) ?? [])
    const others = matching.filter(({ learn }) => !learn)
    if (learners.length === 0) return this.library.find(hash, others)
    const atHand = [
      ...learners.map((learner) => learner.publisher.announcedFor(learner.originOf(request))),
      ...others.map(({ file, scope }) => file ?? this.library.inMemory(hash, scope)),
    ].find((dictionary) => dictionary?.hash === hash)
    if (atHand) return atHand
    const searches = learners.map((learner) => learner.publisher.find(learner.originOf(request), hash, true))
    return andThen(all([...searches, this.library.find(hash, others)]), (found) => found.find(Boolean))
  }

  /** True if a response like this may gain a link, which `announce` adds once its headers are final. */
  mayAnnounce({ status, headers }: ResponseFacts, matching: readonly Rule[]): boolean {
    return (
      status >= 200 && status <= 299 && (isPage(headers) ? this.rules : matching).some((rule) => !keepsVersions(rule))
    )
  }

  /** The dictionary files to link: those of the matching rules, and on a page those of all rules. */
  pathsToAnnounce(request: RequestFacts, matching: readonly Rule[], headers: ResponseFacts['headers']): string[] {
    const paths: string[] = []
    for (const rule of isPage(headers) ? this.rules : matching) {
      const learner = this.learners.get(rule)
      const file = rule.file ?? learner?.publisher.announcedFor(learner.originOf(request))
      if (file) paths.push(file.path)
      // The warning comes at once, and not only when there is a dictionary to block.
      else if (rule.learn) isBlockedByCsp((this.proxyPrefix ?? '') + rule.learn.folder, request, headers)
    }
    return paths
  }

  /** Starts to keep the response as the dictionary for its next version, if it may be one. */
  adopt(request: RequestFacts, response: ResponseFacts, matching: readonly Rule[]): DictionaryCapture | undefined {
    const { status, headers, length } = response
    const rule = matching.find(keepsVersions)
    if (!rule || headers['use-as-dictionary'] !== undefined || (length ?? 0) > MAX_DICTIONARY_BYTES) return undefined
    if (!mayBecomeDictionary(request, status, headers)) return undefined
    let seconds = 0
    const path = pathOf(request.url)
    const last = this.library.inMemory(this.lastVersions.get(path) ?? '', rule.scope)
    const keep = (bytes: Buffer): void => {
      void andThen(bytes === last?.bytes ? last.hash : sha256(bytes), (hash) => {
        this.lastVersions.set(path, hash)
        this.library.keep(rule, { bytes, hash }, seconds)
      })
    }
    const capture = new Capture(length, keep, { expected: last?.bytes })
    const confirm: DictionaryCapture['confirm'] = (final, out) => {
      if (!mayBecomeDictionary(request, status, { ...final, 'content-encoding': undefined })) return capture.drop()
      const addedSeconds = (final['cache-control'] ?? final['expires']) === undefined ? rule.maxAgeSeconds : undefined
      seconds = dictionarySeconds(addedSeconds ? { ...final, 'cache-control': `max-age=${addedSeconds}` } : final)
      out.setHeader('Use-As-Dictionary', useAsDictionary(rule, request.url, this.proxyPrefix))
      if (addedSeconds) out.setHeader('Cache-Control', `max-age=${addedSeconds}`)
      if (seconds === 0) this.warnOfLifetime(rule)
    }
    return { capture, confirm }
  }

  /** Starts to keep the response as a sample for a rule that learns, if it may be one. */
  sample(
    request: RequestFacts,
    response: ResponseFacts,
    matching: readonly Rule[],
    context: SamplingContext,
  ): DictionaryCapture | undefined {
    if (this.learners.size === 0 || isEncoded(response) || response.headers['use-as-dictionary'] !== undefined)
      return undefined
    // A browser offers the dictionary with the longest pattern, so that rule is the one to learn from this response.
    const [rule] = matching.filter(({ learn }) => learn).toSorted((a, b) => b.match.length - a.match.length)
    return rule && this.learners.get(rule)!.sample(request, response, context)
  }

  clear(): void {
    for (const learner of this.served.learners) learner.dropSamples()
    this.library.clear()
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
