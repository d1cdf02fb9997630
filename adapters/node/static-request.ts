import type { ServerResponse } from 'node:http'
import { type NodeRequest, type NodeResponse, requestFacts } from '../../src/http/node-messages.js'
import type { StaticRequest } from '../../src/static/serve/respond.js'

/** A request of Node's, as the static server takes it. `path` is the URL's path below the mount point. */
export function staticRequestFrom(req: NodeRequest, res: NodeResponse, path: string): StaticRequest {
  return {
    ...requestFacts(req, res),
    path,
    baseUrl: (req as { baseUrl?: string }).baseUrl,
    status: () => res.statusCode,
    res: res as ServerResponse,
    responseHeaders: () => res.getHeaders(),
  }
}
