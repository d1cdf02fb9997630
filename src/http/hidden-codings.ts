// An application that compresses by itself would do so before `attach` sees the body. So it is told that the client
// takes no coding, and wirepress's own parts find the real header here.
import type { RequestFacts } from './facts.js'
import type { NodeRequest } from './node-messages.js'

/** The weight tells it apart from an "identity" that a handler sets, to keep its response uncompressed. */
export const NO_CODINGS = 'identity;q=1'

const REAL_HEADER = Symbol('wirepress.acceptEncoding')

/** The headers that wirepress changes. Frameworks that are built on `Request` read them from `rawHeaders`. */
const CHANGED_HEADERS = /^(?:accept-encoding|if-none-match|if-match)$/i

type Marked = NodeRequest & { [REAL_HEADER]?: string | undefined }

export function hideCodings(req: Marked): void {
  const { headers, rawHeaders } = req
  req[REAL_HEADER] = headers['accept-encoding']
  headers['accept-encoding'] = NO_CODINGS
  for (let at = rawHeaders.length - 2; at >= 0; at -= 2) {
    if (!CHANGED_HEADERS.test(rawHeaders[at]!)) continue
    const value = headers[rawHeaders[at]!.toLowerCase()]
    if (value === undefined) rawHeaders.splice(at, 2)
    else rawHeaders[at + 1] = String(value)
  }
}

/** The request with the Accept-Encoding that the client sent. */
export function withRealCodings<T extends RequestFacts>(request: T): T {
  const real = (request.message as Marked | undefined)?.[REAL_HEADER]
  return real === undefined ? request : { ...request, headers: { ...request.headers, 'accept-encoding': real } }
}
