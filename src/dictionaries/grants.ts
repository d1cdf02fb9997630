// A file that was sent to a request with credentials may be secret, whatever its Cache-Control says. The size of a delta
// against it would tell of its content, so it serves only a client that shows that it was sent the file: by a token that
// came with it in the dictionary's id, or by the same credentials. A grant is the store's record of one such proof.
import { createHmac, hash, randomBytes } from 'node:crypto'
import { isPersonal } from '../http/cache-control.js'
import { type RequestFacts, type ResponseFacts, text } from '../http/facts.js'
import { originOf } from '../http/origin.js'
import { hasClientCertificate, hasCredentialIn, namesUser, reasonAgainstRequest } from './learning/privacy.js'

const TOKEN = /\bt-([\w-]{22})"$/
/** Made on first use, since a Cloudflare Worker may not ask for random bytes while it loads. */
let secret: Buffer | undefined

export const ANYONE = 'anyone'

export function hasCredentials(request: RequestFacts): boolean {
  return reasonAgainstRequest({ ...request, method: 'GET' }) !== undefined
}

/**
 * It covers every header that may be a credential, since any one of them may be a cookie that all visitors have.
 * Undefined if the request has none, or has a credential that is no header.
 */
export function credentialsProof(request: RequestFacts): string | undefined {
  if (hasCredentialIn(request.url) || hasClientCertificate(request)) return undefined
  const raw = request.message?.rawHeaders ?? []
  const present = Object.entries(request.headers).map(([name, value]) => [name, text(value)])
  const asTheyCame = raw.flatMap((name, at) => (at % 2 === 0 ? [[name.toLowerCase(), raw[at + 1]!]] : []))
  const lines = [...present, ...asTheyCame].filter(([name]) => namesUser(name!)).map((pair) => pair.join(': '))
  return lines.length > 0 ? `credentials ${hash('sha256', [...new Set(lines)].toSorted().join('\n'))}` : undefined
}

function mayDifferByUser(headers: ResponseFacts['headers']): boolean {
  // A cookie that is set says nothing of the file.
  const isPrivate = isPersonal({ 'cache-control': headers['cache-control'] })
  const vary = text(headers['vary']).split(/\s*,\s*/)
  return isPrivate || vary.includes('*') || vary.some(namesUser)
}

/** All who are sent one version of a URL share a token. Where each may be sent a version of its own, none does. */
export function tokenFor(request: RequestFacts, validator: string, headers: ResponseFacts['headers']): string {
  const isShared = validator && !mayDifferByUser(headers)
  const version = isShared ? validator : `${validator} ${credentialsProof(request) ?? randomBytes(16).toString('hex')}`
  secret ??= randomBytes(32)
  const mac = createHmac('sha256', secret).update(`${originOf(request, undefined)!.name}\n${request.url}\n${version}`)
  return `t-${mac.digest('base64url').slice(0, 22)}`
}

/** What a request shows, beyond being anyone's. */
export function proofsIn(request: RequestFacts): string[] {
  const token = TOKEN.exec(text(request.headers['dictionary-id']))?.[1]
  return [token && `t-${token}`, credentialsProof(request)].filter((proof) => proof !== undefined)
}
