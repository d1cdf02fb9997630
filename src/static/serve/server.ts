// From a request to the asset that answers it.
import { posix } from 'node:path'
import { Readable } from 'node:stream'
import { slices } from '../../base/bytes.js'
import { WirepressError } from '../../base/errors.js'
import { onAbort } from '../../base/listeners.js'
import { andThen, type MaybePromise, isPending } from '../../base/maybe-promise.js'
import { pathOf } from '../../base/urls.js'
import { isAvailable } from '../../codecs/capabilities.js'
import { withRealCodings } from '../../http/hidden-codings.js'
import { isGone, isOverTls, onClose } from '../../http/node-messages.js'
import { PIECE_BYTES, plainReply, type Reply } from '../../http/reply.js'
import { isObserved, tallyOn } from '../../http/tally.js'
import { isTwinPattern, looksLikeMarker, originalOfTwin, readSecondName, twinSuffix } from '../markers.js'
import { asUrlPath } from '../names.js'
import { proofOfAsset } from './asset.js'
import { Bodies } from './bodies.js'
import type { Role } from './cache-headers.js'
import { Catalog, type Found } from './catalog.js'
import { FileChanged } from './disk.js'
import { linkHeaderUnder, type Links, pathsToLink } from './links.js'
import type { StaticSettings } from './options.js'
import { referencesInPage } from './page-references.js'
import { readPath, safeUrl } from './path.js'
import { markerReply } from './redirects.js'
import { patternForClient, respond, type StaticRequest } from './respond.js'
import { describeReply } from './tally.js'

/** What every `serveStatic()` has beside its function. */
export interface StaticControls {
  /**
   * The Link header that a page rendered elsewhere needs for `unhashed` and `redirectAbove`, or undefined if the build
   * needs none. `prefix` is the URL path at which browsers reach the root. Given the page's HTML, it links only the
   * twins of the files that the page leads to.
   *
   * @example
   * const link = await files.link('/static', html)
   * if (link) res.append('Link', link)
   */
  link(prefix?: string, page?: string | Uint8Array): Promise<string | undefined>
}

export interface StaticServer extends StaticControls {
  /** The twins and markers of the build at the root. */
  links(): Promise<Links>
  /** False if the request would be passed on, or is malformed. It knows at once, however busy the thread pool is. */
  mayAnswer(request: StaticRequest): boolean
  /** Undefined passes the request on. An error is for the framework's own error handling. */
  (request: StaticRequest): MaybePromise<Reply | undefined>
}

const ATTEMPTS = 8

/** A browser asks for HTML only when it navigates: a missing script or image must stay a 404. */
function isNavigation({ headers }: StaticRequest): boolean {
  return headers['sec-fetch-mode'] === 'navigate' || headers.accept?.includes('text/html') === true
}

/** At the mount point a router adds a slash of its own, so there the client's URL decides. */
function wantsFolder(request: StaticRequest, path: string): boolean {
  return (path === '' ? pathOf(request.url) : request.path).endsWith('/')
}

/** Twins, markers and second names are not on disk. */
function mayBeMadeUp(path: string): boolean {
  return originalOfTwin(path) !== undefined || looksLikeMarker(path) || readSecondName(path) !== undefined
}

function isRewrittenToVariant(request: StaticRequest, path: string): boolean {
  const asked = readPath(pathOf(request.url), 'allow')
  const suffix = posix.extname(path)
  return typeof asked === 'string' && posix.extname(asked) !== suffix && pathOf(request.path).endsWith(suffix)
}

function redirectToFolder({ url }: StaticRequest): Reply {
  const path = pathOf(url)
  return plainReply(301, 'Moved Permanently', { Location: safeUrl(`${path}/${url.slice(path.length)}`) })
}

/** An open file is closed when the response is over, whatever the framework and other middleware do with the body. */
function closedWith({ res, signal }: StaticRequest, reply: Reply): Reply {
  const { body } = reply
  if (!(body instanceof Readable)) return reply
  const close = (): void => {
    body.destroy()
  }
  if (res instanceof Headers ? signal?.aborted : isGone(res)) {
    close()
    return { ...reply, body: undefined }
  }
  if (res instanceof Headers) onAbort(signal, close)
  else onClose(res, close)
  return reply
}

/** A file from memory would leave in one write, of which TLS keeps a copy for each slow client. */
function inPiecesOverTls({ res }: StaticRequest, reply: Reply): Reply {
  const { body } = reply
  if (!Buffer.isBuffer(body) || body.length <= 2 * PIECE_BYTES || res instanceof Headers || !isOverTls(res))
    return reply
  const pieces = Array.from(slices(body, PIECE_BYTES), ({ slice }) => slice)
  return { ...reply, body: Readable.from(pieces, { objectMode: false }) }
}

export function createStaticServer(settings: StaticSettings): StaticServer {
  isAvailable('zstd') // This loads the optional engine, which must not be left to a request for a `.zst` file.
  const catalog = new Catalog(settings)
  const bodies = new Bodies(settings.cacheBytes)

  function refuse(status: 403 | 404): undefined {
    if (settings.fallthrough) return undefined
    throw status === 403
      ? new WirepressError('WIREPRESS_FORBIDDEN', 'Forbidden')
      : new WirepressError('WIREPRESS_NOT_FOUND', 'Not Found')
  }

  /** The first of `paths` that is a file. If none is, whether the first was a folder. */
  function findFirst([path, ...others]: string[]): MaybePromise<Found> {
    if (path === undefined) return undefined
    return andThen(catalog.find(path), (found) => {
      if (typeof found === 'object') return found
      return andThen(findFirst(others), (next) => (typeof next === 'object' ? next : found))
    })
  }

  function send(found: Found, request: StaticRequest, role: Role): MaybePromise<Reply | undefined> {
    if (typeof found !== 'object') return refuse(404)
    // Its name would get past a rule for the original's. The application may still lead to it by a rewrite.
    if (found.isOwnVariant && !isRewrittenToVariant(request, found.path)) return refuse(404)
    const reply = respond(found, request, settings, bodies, role)
    if (!isPending(reply)) return inPiecesOverTls(request, reply)
    return reply.then(
      (ready) => inPiecesOverTls(request, closedWith(request, ready)),
      (error: unknown) => {
        catalog.forget(found.path)
        throw error
      },
    )
  }

  async function sendMadeUp(request: StaticRequest, path: string): Promise<Reply | undefined> {
    const second = readSecondName(path)
    const original = originalOfTwin(path) ?? second?.original
    if (original === undefined) {
      const { markers } = await catalog.linksAround(path)
      const marker = markers.find((one) => one.path === `/${asUrlPath(path)}`)
      return marker ? markerReply(marker.id, patternForClient(marker.pattern, request, settings), request) : refuse(404)
    }
    const found = await catalog.find(original)
    if (typeof found !== 'object') return refuse(404)
    if (original === second?.original)
      return send(second.proof === (await proofOfAsset(found)) ? found : undefined, request, 'second name')
    const record = found.recorded?.record
    const isCurrent = record && isTwinPattern(record.match) && path === original + twinSuffix(record.sha256)
    return send(isCurrent ? found : undefined, request, 'twin')
  }

  /** The files that could answer, in the order in which they are tried. */
  function pathsFor(request: StaticRequest, path: string): string[] {
    if (wantsFolder(request, path)) return settings.index.map((name) => posix.join(path, name))
    return [path, ...(path === '' ? [] : settings.extensions.map((extension) => path + extension))]
  }

  function mayAnswer(request: StaticRequest): boolean {
    const path = readPath(request.path, settings.dotfiles)
    if (!settings.fallthrough || typeof path !== 'string') return !settings.fallthrough
    if (mayBeMadeUp(path) || (settings.fallback !== undefined && isNavigation(request))) return true
    return pathsFor(request, path).some((one) => catalog.mayFind(one))
  }

  function answer(request: StaticRequest, path: string): MaybePromise<Reply | undefined> {
    return andThen(findFirst(pathsFor(request, path)), (found) => {
      if (typeof found === 'object') return send(found, request, 'file')
      if (found === 'folder' && !wantsFolder(request, path) && settings.redirect) return redirectToFolder(request)
      if (mayBeMadeUp(path)) return sendMadeUp(request, path)
      if (settings.fallback === undefined || !isNavigation(request)) return refuse(404)
      return andThen(catalog.find(settings.fallback), (page) => send(page, request, 'fallback'))
    })
  }

  function answerAfresh(request: StaticRequest, path: string, attempts: number): MaybePromise<Reply | undefined> {
    const reply = answer(request, path)
    if (!isPending(reply) || attempts === 1) return reply
    return reply.catch((error: unknown) => {
      if (error instanceof FileChanged) return answerAfresh(request, path, attempts - 1)
      throw error
    })
  }

  function serve(request: StaticRequest): MaybePromise<Reply | undefined> {
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      return settings.fallthrough ? undefined : plainReply(405, 'Method Not Allowed', { Allow: 'GET, HEAD' })
    }
    const path = readPath(request.path, settings.dotfiles)
    if (path === 400) return plainReply(400, 'Bad Request: the path is not valid percent-encoded text.', {})
    return typeof path === 'string' ? answerAfresh(withRealCodings(request), path, ATTEMPTS) : refuse(path)
  }

  function serveAndCount(request: StaticRequest): MaybePromise<Reply | undefined> {
    if (!isObserved()) return serve(request)
    return andThen(serve(request), (reply) => {
      if (!reply) return undefined
      const { res } = request
      if (!(res instanceof Headers)) describeReply(tallyOn(res, request), request.method, reply)
      return reply
    })
  }

  const links = (): Promise<Links> => catalog.linksAround('index.html')
  async function link(prefix = '/', page?: string | Uint8Array): Promise<string | undefined> {
    return linkHeaderUnder(prefix, pathsToLink(await links(), page === undefined ? page : referencesInPage(page)))
  }
  return Object.assign(serveAndCount, { link, links, mayAnswer })
}
