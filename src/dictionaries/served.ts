// The dictionaries that have a URL of their own, and the replies to requests for them.
import { andThen, type Eventually } from '../base/eventually.js'
import { pathOf } from '../base/urls.js'
import type { Dictionary } from '../codecs/dictionary.js'
import { listHasTag } from '../http/entity-tags.js'
import type { RequestFacts } from '../http/facts.js'
import { plainReply, type Reply } from '../http/reply.js'
import type { Learner } from './learning/learner.js'
import type { Library } from './library.js'
import type { Rule } from './rules.js'

interface Wanted {
  readonly hash: string
  readonly learners: readonly Learner[]
}

const isRead = ({ method }: RequestFacts): boolean => method === 'GET' || method === 'HEAD'

function replyWith(dictionary: Dictionary, rule: Rule, library: Library, asked: RequestFacts['headers']): Reply {
  const { bytes, hash } = dictionary
  // In the store, it still serves the clients that hold it once another has taken its place.
  library.keep(rule, dictionary, rule.maxAgeSeconds!)
  const headers = {
    ETag: `"${hash}"`,
    'Cache-Control': `public, max-age=${rule.maxAgeSeconds}`,
    'Use-As-Dictionary': rule.useAsDictionary,
  }
  if (listHasTag(asked['if-none-match'] ?? '', headers.ETag)) return { status: 304, headers, body: undefined }
  const described = { ...headers, 'Content-Type': 'application/octet-stream', 'Content-Length': String(bytes.length) }
  return { status: 200, headers: { ...described, 'X-Content-Type-Options': 'nosniff' }, body: bytes }
}

/** One for an application and all its routes. */
export class ServedDictionaries {
  readonly learners: Learner[] = []
  private readonly files = new Map<string, { rule: Rule; library: Library }>()

  addFile(rule: Rule, library: Library): void {
    this.files.set(rule.file!.path, { rule, library })
  }

  /** If the request is for a dictionary that another process learned, fetches that from the store. */
  prepare(request: RequestFacts): Eventually<void> {
    const wanted = this.learnedIn(request)
    if (!wanted || this.held(wanted)) return undefined
    return andThen(Promise.all(wanted.learners.map(({ rule, library }) => library.find(wanted.hash, [rule]))), () => {})
  }

  replyTo(request: RequestFacts): Reply | undefined {
    const file = this.files.size > 0 && isRead(request) && this.files.get(pathOf(request.url))
    if (file) return replyWith(file.rule.file!, file.rule, file.library, request.headers)
    const wanted = this.learnedIn(request)
    if (!wanted) return undefined
    const [dictionary, learner] = this.held(wanted) ?? []
    if (!dictionary || !learner) return plainReply(404, 'Not Found', { 'Cache-Control': 'no-store' })
    return replyWith(dictionary, learner.rule, learner.library, request.headers)
  }

  private learnedIn(request: RequestFacts): Wanted | undefined {
    if (this.learners.length === 0 || !isRead(request)) return undefined
    const path = pathOf(request.url)
    const learners = this.learners.filter(({ rule }) => rule.learn!.folder === path.slice(0, -64))
    return learners.length > 0 && /\/[0-9a-f]{64}$/.test(path) ? { hash: path.slice(-64), learners } : undefined
  }

  private held({ hash, learners }: Wanted): [Dictionary, Learner] | undefined {
    for (const learner of learners) {
      const { current } = learner.publication
      const dictionary = current?.hash === hash ? current : learner.library.held(hash, learner.rule)
      if (dictionary) return [dictionary, learner]
    }
    return undefined
  }
}
