// Dictionaries as one `compress()` uses them: which rules a request falls under, and what its response gains.
import { andThen, type MaybePromise, isPending } from '../base/maybe-promise.js'
import type { Dictionary } from '../codecs/dictionary.js'
import { keepFromSharedCaches } from '../http/cache-control.js'
import { type HeaderWriter, isEncoded, type RequestFacts, type ResponseFacts } from '../http/facts.js'
import type { DictionaryCapture } from './capture.js'
import { Deltas, type NotSentReason, offersOtherPattern } from './deltas/deltas.js'
import { availableHash } from './headers.js'
import { Learner, type SamplingContext } from './learning/learner.js'
import { DictionaryLibrary } from './library.js'
import { isBlockedByCsp, isPage } from './links.js'
import { type DictionaryRule, keepsVersions, readRules, type Rule } from './rules.js'
import { ServedDictionaries } from './served.js'
import type { DictionaryStore } from './stores/store.js'
import { Versions } from './versions.js'

/** How a response was encoded. `isBest` says that it will get no smaller. */
export interface Outcome {
  /** The one that the client named, if the server holds it. */
  readonly dictionary: Dictionary | undefined
  /** False if the client and the server have no dictionary coding in common. */
  readonly takesDeltas: boolean
  readonly isDelta: boolean
  readonly isBest: boolean
}

function reasonNotSent(request: RequestFacts, rule: Rule, outcome: Outcome): NotSentReason | undefined {
  if (outcome.isDelta) return undefined
  if (!availableHash(request.headers)) return 'nothing-offered'
  if (outcome.dictionary || !outcome.takesDeltas) return 'other-coding'
  return offersOtherPattern(request, rule) ? 'other-pattern' : 'unknown-dictionary'
}

/** Waits only if something is pending, since a promise would cost every request a tick. */
function all<T>(values: MaybePromise<T>[]): MaybePromise<T[]> {
  return values.some(isPending) ? Promise.all(values) : (values as T[])
}

export class SharedDictionaries {
  readonly served: ServedDictionaries
  readonly rules: readonly Rule[]
  private readonly library: DictionaryLibrary
  readonly deltas: Deltas | undefined
  private readonly versions: Versions
  private readonly learners = new Map<Rule, Learner>()

  /** A route's own rules are given the application's `served`, so that their files are served everywhere. */
  constructor(
    given: readonly DictionaryRule[],
    hasDeltas: boolean,
    store: DictionaryStore | undefined,
    private readonly proxyPrefix: string | undefined,
    served: ServedDictionaries = new ServedDictionaries(),
  ) {
    this.rules = readRules(given)
    this.library = new DictionaryLibrary(store)
    this.deltas = hasDeltas ? new Deltas() : undefined
    this.versions = new Versions(this.library, this.deltas, proxyPrefix)
    this.served = served
    for (const rule of this.rules) {
      if (rule.file) this.served.addFile(rule, this.library)
      if (rule.learn) this.learners.set(rule, new Learner(rule, this.library))
    }
    this.served.learners.push(...this.learners.values())
  }

  /** A rule of the user's own for versions takes the place of the one that `deltas` would make. */
  rulesFor(request: RequestFacts): readonly Rule[] {
    const matching = this.rules.filter((rule) => rule.matches(request.url))
    const automatic = matching.some(keepsVersions) ? undefined : this.deltas?.ruleFor(request)
    return automatic ? [...matching, automatic] : matching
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
    const others = matching.filter(({ learn, automatic }) => !learn && !automatic)
    const atHand = [
      ...learners.map((learner) => learner.publisher.announcedFor(learner.originOf(request))),
      ...others.map(({ file, scope }) => file ?? this.library.inMemory(hash, scope)),
    ].find((dictionary) => dictionary?.hash === hash)
    if (atHand) return atHand
    const granted = matching.filter(keepsVersions).map((rule) => this.versions.findGranted(hash, request, rule))
    if (granted.some((found) => found && !isPending(found))) return granted.find((found) => found && !isPending(found))
    const searches = learners.map((learner) => learner.publisher.find(learner.originOf(request), hash, true))
    return andThen(all([...granted, ...searches, this.library.find(hash, others)]), (found) => found.find(Boolean))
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
  adopt(
    request: RequestFacts,
    response: ResponseFacts,
    matching: readonly Rule[],
    held: Dictionary | undefined,
  ): DictionaryCapture | undefined {
    const rule = matching.find(keepsVersions)
    return rule && this.versions.adopt(request, response, rule, held)
  }

  /**
   * Call it with the last headers of an encoded response. A shared cache would give a guarded delta to anyone who names
   * its dictionary, and under `deltas` would keep a quick delta or a miss for as long as the file.
   */
  settle(
    request: RequestFacts,
    matching: readonly Rule[],
    outcome: Outcome,
    headers: ResponseFacts['headers'],
    out: HeaderWriter,
  ): void {
    const rule = matching.find(keepsVersions)
    if (!rule) return
    const { dictionary, isDelta, isBest } = outcome
    if (rule.automatic && dictionary && !this.versions.wasGranted(dictionary)) return
    const reason = reasonNotSent(request, rule, outcome)
    const isGuarded = isDelta && !this.versions.isForAnyone(dictionary!, rule)
    const mayImprove = dictionary ? !isBest : reason === 'unknown-dictionary'
    if (isGuarded || (rule.automatic && mayImprove)) keepFromSharedCaches(headers, out)
    if (rule.automatic) this.deltas!.noteResponse(reason)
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
}
