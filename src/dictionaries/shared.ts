// Dictionaries as one `compress()` uses them: which rules a request falls under, and what its response gains.
import { sha256 } from '../base/digest.js'
import { warn } from '../base/errors.js'
import { andThen, type Eventually } from '../base/eventually.js'
import { isAvailable } from '../codecs/capabilities.js'
import { type Dictionary, MAX_DICTIONARY_BYTES } from '../codecs/dictionary.js'
import { type HeaderWriter, isEncoded, type RequestFacts, type ResponseFacts, text } from '../http/facts.js'
import { mediaTypeOf } from '../http/media-type.js'
import { type Adoption, Capture } from './capture.js'
import { type Circumstances, Learner } from './learning/learner.js'
import { Library } from './library.js'
import { dictionarySeconds, mayBecomeDictionary } from './policy.js'
import { type DictionaryFile, keepsVersions, type Rule } from './rules.js'
import { ServedDictionaries } from './served.js'
import type { DictionaryStore } from './stores/store.js'

export class SharedDictionaries {
  private readonly library: Library
  private readonly warned = new Set<Rule>()
  private readonly learners = new Map<Rule, Learner>()
  readonly served: ServedDictionaries

  /** A route's own rules have the application's as `parent`, which serves their files too. */
  constructor(
    private readonly rules: readonly Rule[],
    store: DictionaryStore | undefined,
    parent: SharedDictionaries | undefined,
  ) {
    this.library = new Library(store)
    this.served = parent?.served ?? new ServedDictionaries()
    for (const rule of rules) {
      if (rule.file) this.served.addFile(rule, this.library)
      if (rule.learn) this.learners.set(rule, new Learner(rule, this.library))
    }
    this.served.learners.push(...this.learners.values())
  }

  get isEmpty(): boolean {
    return this.rules.length === 0
  }

  rulesFor(url: string): readonly Rule[] {
    return this.isEmpty ? this.rules : this.rules.filter((rule) => rule.matches(url))
  }

  find(hash: string, rules: readonly Rule[]): Eventually<Dictionary | undefined> {
    for (const rule of this.learners.size > 0 ? rules : []) {
      const current = this.learners.get(rule)?.publication.current
      if (current?.hash === hash) return current
    }
    return this.library.find(hash, rules)
  }

  /** Names the dictionary files of the matching rules, and on a page those of all rules. */
  announce(out: HeaderWriter, { status, headers }: ResponseFacts, matching: readonly Rule[]): void {
    if (this.isEmpty || status < 200 || status > 299) return
    const before = text(headers['link'])
    const rules = mediaTypeOf(headers['content-type']) === 'text/html' ? this.rules : matching
    const links = rules.flatMap((rule) => this.fileOf(rule)?.link ?? []).filter((link) => !before.includes(link))
    if (links.length > 0) out.setHeader('Link', [...(before ? [before] : []), ...links].join(', '))
  }

  /** Starts to keep the response as the dictionary for its next version, if it may be one. */
  adopt(request: RequestFacts, response: ResponseFacts, matching: readonly Rule[]): Adoption | undefined {
    const { status, headers, length } = response
    const rule = matching.find(keepsVersions)
    if (!rule || headers['use-as-dictionary'] !== undefined || (length ?? 0) > MAX_DICTIONARY_BYTES) return undefined
    if (!mayBecomeDictionary(request, status, headers)) return undefined
    let seconds = 0
    const capture = new Capture(
      length,
      (bytes) => void andThen(sha256(bytes), (hash) => this.library.keep(rule, { bytes, hash }, seconds)),
    )
    const confirm: Adoption['confirm'] = (final, out) => {
      if (!mayBecomeDictionary(request, status, { ...final, 'content-encoding': undefined })) return capture.drop()
      const lent = (final['cache-control'] ?? final['expires']) === undefined ? rule.maxAgeSeconds : undefined
      seconds = dictionarySeconds(lent ? { ...final, 'cache-control': `max-age=${lent}` } : final)
      out.setHeader('Use-As-Dictionary', rule.useAsDictionary)
      if (lent) out.setHeader('Cache-Control', `max-age=${lent}`)
      if (seconds === 0) this.warnOfLifetime(rule)
    }
    return { capture, confirm }
  }

  /** Starts to keep the response as a sample for a rule that learns, if it may be one. */
  sample(
    request: RequestFacts,
    response: ResponseFacts,
    matching: readonly Rule[],
    given: Circumstances,
  ): Adoption | undefined {
    if (this.learners.size === 0 || isEncoded(response) || response.headers['use-as-dictionary'] !== undefined)
      return undefined
    if (!isAvailable('dcz') && !isAvailable('dcb')) return undefined // Clients would download it for nothing.
    // A browser offers the dictionary with the longest pattern, so that rule is the one to learn from this response.
    const [rule] = matching.filter(({ learn }) => learn).toSorted((a, b) => b.match.length - a.match.length)
    return rule && this.learners.get(rule)!.sample(request, response, given)
  }

  clear(): void {
    for (const learner of this.served.learners) learner.close()
    this.library.clear()
  }

  private fileOf(rule: Rule): DictionaryFile | undefined {
    const publication = this.learners.get(rule)?.publication
    publication?.follow()
    return rule.file ?? publication?.current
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
