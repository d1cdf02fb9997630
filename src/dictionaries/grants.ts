// A file that was sent to a request with credentials may be secret, whatever its Cache-Control says. The size of a delta
// against it would tell of its content, so it serves only a client that shows that it was sent the file: by a token that
// came with it in the dictionary's id, or by the same credentials. A grant is the store's record of one such proof.
import { createHmac, hash, randomBytes } from 'node:crypto'
import { isPersonal } from '../http/cache-control.js'
import { type RequestFacts, type ResponseFacts, text } from '../http/facts.js'
import { reasonAgainstRequest } from './learning/privacy.js'

const TOKEN = /\bt-([\w-]{22})"$/
/** Made on first use, since a Cloudflare Worker may not ask for random bytes while it loads. */
let secret: Buffer | undefined

export const ANYONE = 'anyone'

export function hasCredentials(request: RequestFacts): boolean {
  return reasonAgainstRequest({ ...request, method: 'GET' }) !== undefined
}

/** Undefined for credentials of another kind, such as a certificate. */
export function credentialsProof({ headers }: RequestFacts): string | undefined {
  const { authorization = '', cookie = '' } = headers
  return authorization || cookie ? `credentials ${hash('sha256', `${authorization}\n${cookie}`)}` : undefined
}

/** All who are sent one version of a URL share a token. Where each may be sent a version of its own, none does. */
export function tokenFor(request: RequestFacts, headers: ResponseFacts['headers']): string {
  const validator = text(headers['etag'] ?? headers['last-modified'])
  const isShared = validator && !isPersonal(headers) && !/cookie|authorization|\*/i.test(text(headers['vary']))
  const version = isShared ? validator : `${validator} ${credentialsProof(request) ?? randomBytes(16).toString('hex')}`
  secret ??= randomBytes(32)
  const mac = createHmac('sha256', secret).update(`${text(request.headers.host)}\n${request.url}\n${version}`)
  return `t-${mac.digest('base64url').slice(0, 22)}`
}

/** What a request shows, beyond being anyone's. */
export function proofsIn(request: RequestFacts): string[] {
  const token = TOKEN.exec(text(request.headers['dictionary-id']))?.[1]
  return [token && `t-${token}`, credentialsProof(request)].filter((proof) => proof !== undefined)
}
