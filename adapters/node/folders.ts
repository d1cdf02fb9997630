// The `static` option of `attach`: precompressed folders, by the URL prefix that each is served at.
import { existsSync } from 'node:fs'
import { checkObject, invalid } from '../../src/base/check.js'
import { warn } from '../../src/base/errors.js'
import { type MaybePromise, within } from '../../src/base/maybe-promise.js'
import { now } from '../../src/base/timers.js'
import { pathOf } from '../../src/base/urls.js'
import type { NodeRequest, NodeResponse } from '../../src/http/node-messages.js'
import type { Reply } from '../../src/http/reply.js'
import { asUrlPath } from '../../src/static/names.js'
import { resolveStaticSettings, type StaticOptions } from '../../src/static/serve/options.js'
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

async function firstReply(candidates: readonly Candidate[]): Promise<Reply | undefined> {
  for (const { serve, request } of candidates) {
    const reply = await serve(request)
    if (reply) return reply
  }
  return undefined
}

export class Folders {
  /** The longest prefix first. */
  readonly mounts: readonly Mount[]
  /** The paths of all the folders' twins and markers, when they were last looked at. */
  private links: { readonly paths: readonly string[]; readonly checkedAt: number } | undefined
  private looking: Promise<void> | undefined

  constructor(given: Readonly<Record<string, StaticFolder>>, proxyPrefix: string | undefined) {
    checkObject('static', given)
    const mounts = Object.entries(given).map(([prefix, folder]) => readMount(prefix, folder, proxyPrefix))
    this.mounts = mounts.toSorted((a, b) => b.prefix.length - a.prefix.length)
    if (mounts.length > 0) void this.lookForLinks()
  }

  /** Undefined for nearly every request that is no file, which can so go on to the application with no wait. */
  answer(req: NodeRequest, res: NodeResponse): Promise<Reply | undefined> | undefined {
    const candidates = this.candidates(req, res)
    return candidates.length > 0 ? firstReply(candidates) : undefined
  }

  /** What the application's reply should link, if it is a page. Only a build that has links is worth a wait. */
  linksFor({ method, headers }: NodeRequest): MaybePromise<readonly string[] | undefined> {
    if (this.mounts.length === 0 || !isRead(method) || !headers.accept?.includes('text/html')) return undefined
    const { links } = this
    if (links && now() - links.checkedAt < LINKS_TRUSTED_MS) return links.paths
    const looking = this.lookForLinks()
    return links?.paths.length === 0 ? undefined : within(LINKS_WAIT_MS, looking).then(() => this.links?.paths)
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
    const linksOf = async ({ prefix, serve }: Mount): Promise<string[]> =>
      (await serve.linkedPaths().catch(() => [])).map((path) => prefix + path)
    this.looking ??= Promise.all(this.mounts.map(linksOf)).then((byMount) => {
      this.links = { paths: byMount.flat(), checkedAt: now() }
      this.looking = undefined
    })
    return this.looking
  }
}
