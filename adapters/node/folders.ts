// The `static` option of `attach`: precompressed folders, by the URL prefix that each is served at.
import { checkObject, invalid } from '../../src/base/check.js'
import { andThen, type MaybePromise } from '../../src/base/maybe-promise.js'
import { pathOf } from '../../src/base/urls.js'
import type { NodeRequest, NodeResponse } from '../../src/http/node-messages.js'
import type { Reply } from '../../src/http/reply.js'
import { asUrlPath } from '../../src/static/names.js'
import { resolveStaticSettings, type StaticOptions } from '../../src/static/serve/options.js'
import { createStaticServer, type StaticServer } from '../../src/static/serve/server.js'
import { staticRequestFrom } from '../express/static-request.js'

export type StaticFolder = string | URL | (StaticOptions & { root: string | URL })

interface Mount {
  /** Percent-encoded, with no slash at its end. */
  readonly prefix: string
  readonly serve: StaticServer
}

function readMount(prefix: string, folder: StaticFolder, proxyPrefix: string | undefined): Mount {
  if (!prefix.startsWith('/')) throw invalid('static', prefix, 'keyed by URL paths that start with "/"')
  const isPath = typeof folder === 'string' || folder instanceof URL
  if (!isPath) checkObject(`static["${prefix}"]`, folder)
  const { root, ...options } = isPath ? { root: folder } : folder
  // The application may have a page at a folder's path, and its own rule about the slash.
  const settings = resolveStaticSettings(root, { redirect: false, proxyPrefix, ...options })
  const encoded = prefix.split('%').map(asUrlPath).join('%')
  return { prefix: encoded.replace(/\/+$/, ''), serve: createStaticServer(settings) }
}

export class Folders {
  /** The longest prefix first. */
  private readonly mounts: Mount[]

  constructor(given: Readonly<Record<string, StaticFolder>>, proxyPrefix: string | undefined) {
    checkObject('static', given)
    const mounts = Object.entries(given).map(([prefix, folder]) => readMount(prefix, folder, proxyPrefix))
    this.mounts = mounts.toSorted((a, b) => b.prefix.length - a.prefix.length)
  }

  /** Undefined if no file answers the request. */
  answer(req: NodeRequest, res: NodeResponse, from = 0): MaybePromise<Reply | undefined> {
    const path = pathOf(req.url ?? '/')
    const index = this.mounts.findIndex(({ prefix }, at) => at >= from && `${path}/`.startsWith(`${prefix}/`))
    const mount = this.mounts[index]
    if (!mount) return undefined
    const reply = mount.serve(staticRequestFrom(req, res, path.slice(mount.prefix.length) || '/'))
    return andThen(reply, (found) => found ?? this.answer(req, res, index + 1))
  }

  /** The paths of all the folders' twins and markers. */
  async linkedPaths(): Promise<string[]> {
    const byMount = this.mounts.map(async ({ prefix, serve }) =>
      (await serve.linkedPaths()).map((path) => prefix + path),
    )
    return (await Promise.all(byMount)).flat()
  }
}
