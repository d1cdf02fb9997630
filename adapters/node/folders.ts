// The `static` option of `attach`: precompressed folders, by the URL prefix that each is served at.
import { existsSync } from 'node:fs'
import { LRUCache } from 'lru-cache'
import { MB } from '../../src/base/bytes.js'
import { checkObject, invalid } from '../../src/base/check.js'
import { warn, warnOfFailure, WirepressError } from '../../src/base/errors.js'
import { andThen, isPending, type MaybePromise, within } from '../../src/base/maybe-promise.js'
import { now } from '../../src/base/timers.js'
import { pathOf } from '../../src/base/urls.js'
import { type AnyResponse, isGone, type NodeRequest, type NodeResponse } from '../../src/http/node-messages.js'
import { plainReply, type Reply } from '../../src/http/reply.js'
import type { PageLinks } from '../../src/response/exchange.js'
import { asUrlPath } from '../../src/static/names.js'
import { hasAny, type Links, NO_LINKS, pathsToLink } from '../../src/static/serve/links.js'
import { resolveStaticSettings, type StaticOptions } from '../../src/static/serve/options.js'
import { type PageReferences, referencesInPage } from '../../src/static/serve/page-references.js'
import type { StaticRequest } from '../../src/static/serve/respond.js'
import { createStaticServer, type StaticServer } from '../../src/static/serve/server.js'
import { staticRequestFrom } from './static-request.js'

export type StaticFolder = string | URL | (StaticOptions & { root: string | URL })

/** The longest that a page waits for its links. */
const LINKS_WAIT_MS = 50
const LINKS_TRUSTED_MS = 400

interface Mount {
  /** Percent-encoded, with no slash at its end. */
  readonly prefix: string
  readonly root: string
  readonly serve: StaticServer
}

interface Candidate {
  readonly serve: StaticServer
  readonly request: StaticRequest
}

const isRead = (method: string | undefined): boolean => method === 'GET' || method === 'HEAD'

function readMount(prefix: string, folder: StaticFolder, proxyPrefix: string | undefined): Mount {
  if (!prefix.startsWith('/')) throw invalid('static', prefix, 'keyed by URL paths that start with "/"')
  const isPath = typeof folder === 'string' || folder instanceof URL
  if (!isPath) checkObject(`static["${prefix}"]`, folder)
  const { root, ...options } = isPath ? { root: folder } : folder
  // The application may have a page at a folder's path, and its own rule about the slash.
  const settings = resolveStaticSettings(root, { redirect: false, proxyPrefix, ...options })
  if (!existsSync(settings.root))
    warn('WIREPRESS_NOT_SERVED', `The folder "${settings.root}" is missing, so the application answers for ${prefix}.`)
  const encoded = prefix.split('%').map(asUrlPath).join('%')
  return { prefix: encoded.replace(/\/+$/, ''), root: settings.root, serve: createStaticServer(settings) }
}

/** Only `fallthrough: false` refuses a request. A file that cannot be read is left to the application. */
function replyAfter(error: unknown, res: NodeResponse): Reply | undefined {
  if (error instanceof WirepressError && error.expose) return plainReply(error.status!, error.message, {})
  if (isGone(res as AnyResponse) || res.headersSent) return undefined
  warnOfFailure(error as Error)
  for (const name of res.getHeaderNames()) res.removeHeader(name)
  return undefined
}

function withNoCodings({ serve, request }: Candidate): Candidate {
  const headers = { ...request.headers, 'accept-encoding': 'identity' }
  return { serve, request: { ...request, headers, message: undefined } }
}

function firstReply([first, ...others]: readonly Candidate[]): MaybePromise<Reply | undefined> {
  return first && andThen(first.serve(first.request), (reply) => reply ?? firstReply(others))
}

export class Folders {
  /** The longest prefix first. */
  readonly mounts: readonly Mount[]
  /** Each mount's twins and markers, when they were last looked at. */
  private links: { readonly byMount: readonly Links[]; readonly checkedAt: number } | undefined
  /** What the application's pages name, by their paths, for a 304 that does not show it. */
  private readonly pages = new LRUCache<string, PageReferences>({
    maxSize: MB,
    sizeCalculation: (references, path) => path.length + references.join().length + 200,
  })
  private looking: Promise<void> | undefined

  constructor(given: Readonly<Record<string, StaticFolder>>, proxyPrefix: string | undefined) {
    checkObject('static', given)
    const mounts = Object.entries(given).map(([prefix, folder]) => readMount(prefix, folder, proxyPrefix))
    this.mounts = mounts.toSorted((a, b) => b.prefix.length - a.prefix.length)
    if (mounts.length > 0) void this.lookForLinks()
  }

  /** Undefined if no file answers. For nearly every such request that is known at once. */
  answer(req: NodeRequest, res: NodeResponse, wantsOriginal: boolean): MaybePromise<Reply | undefined> {
    try {
      const candidates = this.candidates(req, res)
      const reply = firstReply(wantsOriginal ? candidates.map(withNoCodings) : candidates)
      return isPending(reply) ? reply.catch((error: unknown) => replyAfter(error, res)) : reply
    } catch (error) {
      return replyAfter(error, res)
    }
  }

  /** What the application's reply should link, if it is a page. Only a build that has links is worth a wait. */
  linksFor({ method, url = '/', headers }: NodeRequest): MaybePromise<PageLinks | undefined> {
    if (this.mounts.length === 0 || !isRead(method) || !headers.accept?.includes('text/html')) return undefined
    const pageLinks: PageLinks = (page) => this.pathsFor(pathOf(url), page)
    const { links } = this
    const looking = links && now() - links.checkedAt < LINKS_TRUSTED_MS ? undefined : this.lookForLinks()
    if (links && !links.byMount.some(hasAny)) return undefined
    return looking ? within(LINKS_WAIT_MS, looking).then(() => pageLinks) : pageLinks
  }

  private pathsFor(path: string, page: string | Uint8Array | undefined): string[] {
    const references = page?.length ? referencesInPage(page) : this.pages.get(path)
    this.pages.set(path, references)
    return this.mounts.flatMap(({ prefix }, at) =>
      pathsToLink(this.links?.byMount[at] ?? NO_LINKS, references).map((own) => prefix + own),
    )
  }

  private candidates(req: NodeRequest, res: NodeResponse): Candidate[] {
    if (this.mounts.length === 0 || !isRead(req.method)) return []
    const path = pathOf(req.url ?? '/')
    return this.mounts
      .filter(({ prefix }) => `${path}/`.startsWith(`${prefix}/`))
      .map(({ prefix, serve }) => ({ serve, request: staticRequestFrom(req, res, path.slice(prefix.length) || '/') }))
      .filter(({ serve, request }) => serve.mayAnswer(request))
  }

  private lookForLinks(): Promise<void> {
    this.looking ??= Promise.all(this.mounts.map(({ serve }) => serve.links().catch(() => NO_LINKS))).then(
      (byMount) => {
        this.links = { byMount, checkedAt: now() }
        this.looking = undefined
      },
    )
    return this.looking
  }
}
