// An application that compresses by itself does so before `attach` sees the body. Under `hideAcceptEncoding` it is told
// that the client takes no coding, and wirepress's own parts find the real header here.
import type { RequestFacts } from './facts.js'
import type { NodeRequest } from './node-messages.js'
import { copyToRawHeaders } from './raw-headers.js'

/** The weight tells it apart from an "identity" that a handler sets, to keep its response uncompressed. */
export const NO_CODINGS = 'identity;q=1'

const REAL_HEADER = Symbol('wirepress.acceptEncoding')

type Marked = NodeRequest & { [REAL_HEADER]?: string | undefined }

export function hideCodings(req: Marked): void {
  req[REAL_HEADER] = req.headers['accept-encoding']
  req.headers['accept-encoding'] = NO_CODINGS
  copyToRawHeaders(req, 'accept-encoding')
}

/** The request with the Accept-Encoding that the client sent. */
export function withRealCodings<T extends RequestFacts>(request: T): T {
  const real = (request.message as Marked | undefined)?.[REAL_HEADER]
  return real === undefined ? request : { ...request, headers: { ...request.headers, 'accept-encoding': real } }
}
