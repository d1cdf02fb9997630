// Dictionaries as one `compress()` uses them: which rules a request falls under, and what its response gains.
import { sha256 } from '../base/digest.js'
import { warn } from '../base/errors.js'
import { andThen, type Eventually } from '../base/eventually.js'
import { pathOf } from '../base/urls.js'
import { type Dictionary, MAX_DICTIONARY_BYTES } from '../codecs/dictionary.js'
import { listHasTag } from '../http/entity-tags.js'
import { type HeaderWriter, type RequestFacts, type ResponseFacts, text } from '../http/facts.js'
import { mediaTypeOf } from '../http/media-type.js'
import type { Reply } from '../http/reply.js'
import { Capture } from './capture.js'
import { Library } from './library.js'
import { dictionarySeconds, mayBecomeDictionary } from './policy.js'
import type { Rule } from './rules.js'
import type { DictionaryStore } from './stores/store.js'

export interface Adoption {
  readonly capture: Capture
  /** Takes the headers as they leave, since sessions set their cookies last, and marks the response or drops it. */
  readonly confirm: (headers: ResponseFacts['headers'], out: HeaderWriter) => void
}

export class SharedDictionaries {
  private readonly library: Library
  private readonly warned = new Set<Rule>()
  /** The rules with a file, by its path. */
  private readonly served: Map<string, { rule: Rule; library: Library }>

  /** A route's own rules have the application's as `parent`, which serves their files too. */
  constructor(
    private readonly rules: readonly Rule[],
    store: DictionaryStore | undefined,
    parent: SharedDictionaries | undefined,
  ) {
    this.library = new Library(store)
    this.served = parent?.served ?? new Map()
    for (const rule of rules) if (rule.file) this.served.set(rule.file.path, { rule, library: this.library })
  }

  get isEmpty(): boolean {
    return this.rules.length === 0
  }

  rulesFor(url: string): readonly Rule[] {
    return this.isEmpty ? this.rules : this.rules.filter((rule) => rule.matches(url))
  }

  find(hash: string, rules: readonly Rule[]): Eventually<Dictionary | undefined> {
    return this.library.find(hash, rules)
  }

  /** The reply to a request for a dictionary file. */
  fileReply({ method, url, headers: asked }: RequestFacts): Reply | undefined {
    const found = this.served.size > 0 && (method === 'GET' || method === 'HEAD') && this.served.get(pathOf(url))
    if (!found) return undefined
    const { rule, library } = found
    const { bytes, hash } = rule.file!
    // In the store, it still serves the clients that hold it once a deploy has replaced the file.
    library.keep(rule, rule.file!, rule.maxAgeSeconds!)
    const headers = {
      ETag: `"${hash}"`,
      'Cache-Control': `public, max-age=${rule.maxAgeSeconds}`,
      'Use-As-Dictionary': rule.useAsDictionary,
    }
    if (listHasTag(asked['if-none-match'] ?? '', headers.ETag)) return { status: 304, headers, body: undefined }
    const described = { ...headers, 'Content-Type': 'application/octet-stream', 'Content-Length': String(bytes.length) }
    return { status: 200, headers: { ...described, 'X-Content-Type-Options': 'nosniff' }, body: bytes }
  }

  /** Names the dictionary files of the matching rules, and on a page those of all rules. */
  announce(out: HeaderWriter, { status, headers }: ResponseFacts, matching: readonly Rule[]): void {
    if (this.isEmpty || status < 200 || status > 299) return
    const before = text(headers['link'])
    const rules = mediaTypeOf(headers['content-type']) === 'text/html' ? this.rules : matching
    const links = rules.flatMap(({ file }) => (file && !before.includes(file.link) ? [file.link] : []))
    if (links.length > 0) out.setHeader('Link', [...(before ? [before] : []), ...links].join(', '))
  }

  /** Starts to keep the response as the dictionary for its next version, if it may be one. */
  adopt(request: RequestFacts, response: ResponseFacts, matching: readonly Rule[]): Adoption | undefined {
    const { status, headers, length } = response
    const rule = matching.find(({ file }) => !file)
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

  clear(): void {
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
