// The dictionaries that have a URL of their own, and the replies to requests for them.
import { andThen, type MaybePromise } from '../base/maybe-promise.js'
import { pathOf } from '../base/urls.js'
import type { Dictionary } from '../codecs/dictionary.js'
import { listHasTag } from '../http/entity-tags.js'
import type { RequestFacts } from '../http/facts.js'
import { plainReply, type Reply } from '../http/reply.js'
import { useAsDictionary } from './headers.js'
import type { Learner } from './learning/learner.js'
import type { DictionaryLibrary } from './library.js'
import type { Rule } from './rules.js'

function replyWith({ bytes, hash }: Dictionary, rule: Rule, request: RequestFacts, proxyPrefix?: string): Reply {
  const headers = {
    ETag: `"${hash}"`,
    'Cache-Control': `public, max-age=${rule.maxAgeSeconds}`,
    'Use-As-Dictionary': useAsDictionary(rule, request.url, proxyPrefix),
  }
  if (listHasTag(request.headers['if-none-match'] ?? '', headers.ETag)) return { status: 304, headers, body: undefined }
  const described = { ...headers, 'Content-Type': 'application/octet-stream', 'Content-Length': String(bytes.length) }
  return { status: 200, headers: { ...described, 'X-Content-Type-Options': 'nosniff' }, body: bytes }
}

/** An application and all its routes share one of these. */
export class ServedDictionaries {
  readonly learners: Learner[] = []
  private readonly files = new Map<string, { rule: Rule; library: DictionaryLibrary }>()

  addFile(rule: Rule, library: DictionaryLibrary): void {
    this.files.set(rule.file!.path, { rule, library })
  }

  /** Gives undefined if the request is not for a dictionary. It waits, briefly, if a store must be asked. */
  replyTo(request: RequestFacts, proxyPrefix: string | undefined): MaybePromise<Reply | undefined> {
    if (request.method !== 'GET' && request.method !== 'HEAD') return undefined
    const path = pathOf(request.url)
    const file = this.files.get(path)
    if (file) {
      const { rule, library } = file
      // From the store, it still serves the clients that hold it once another has taken its place.
      library.keep(rule, rule.file!, rule.maxAgeSeconds!)
      return replyWith(rule.file!, rule, request, proxyPrefix)
    }
    const learners = this.learners.filter(({ rule }) => rule.learn!.folder === path.slice(0, -64))
    if (learners.length === 0 || !/\/[0-9a-f]{64}$/.test(path)) return undefined
    const searches = learners.map((learner) =>
      andThen(learner.publisher.follow(), () =>
        learner.publisher.find(learner.originOf(request), path.slice(-64), false),
      ),
    )
    return Promise.all(searches).then((found) => {
      const index = found.findIndex(Boolean)
      if (index === -1) return plainReply(404, 'Not Found', { 'Cache-Control': 'no-store' })
      return replyWith(found[index]!, learners[index]!.rule, request, proxyPrefix)
    })
  }
}
