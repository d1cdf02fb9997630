// Requests to one origin, within limits of time and size. Nothing else is ever contacted.
import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http'
import https from 'node:https'
import { rootCertificates } from 'node:tls'
import { MB } from '../../base/bytes.js'
import { messageOf } from '../../base/errors.js'
import { errorCodeOf } from '../../base/files.js'

export const MAX_BODY_BYTES = 16 * MB
const REPLY_MS = 10_000
const SITE_MS = 60_000
const MAX_REDIRECTS = 5
const UNKNOWN_ISSUER = /SELF_SIGNED|UNABLE_TO_GET_ISSUER|UNABLE_TO_VERIFY_LEAF/

export interface Received {
  readonly url: URL
  readonly status: number
  readonly headers: IncomingHttpHeaders
  /** As it came, not decoded. */
  readonly bytes: Buffer
  /** True if the connection broke before the body's end. */
  readonly isCut: boolean
}

export class Site {
  /** `private` is one that this machine trusts and browsers in general do not. */
  certificate: 'public' | 'private' | 'untrusted' | undefined
  private readonly deadline = Date.now() + SITE_MS

  constructor(
    readonly origin: string,
    private readonly headers: Readonly<Record<string, string>>,
  ) {}

  get isOutOfTime(): boolean {
    return Date.now() >= this.deadline
  }

  /** Tries the public roots, then this machine's, and then none, unless there are credentials to keep safe. */
  async learnCertificate(url: URL): Promise<void> {
    if (url.protocol !== 'https:') return
    for (const certificate of ['public', 'private', 'untrusted'] as const) {
      this.certificate = certificate
      try {
        await this.get(url, {}, 'HEAD')
        return
      } catch (error) {
        if (!UNKNOWN_ISSUER.test(errorCodeOf(error) ?? '')) throw error
        if (certificate === 'private' && Object.keys(this.headers).length > 0)
          throw new Error(
            'its certificate is not trusted, so your headers are not sent. Name its CA in NODE_EXTRA_CA_CERTS',
          )
      }
    }
  }

  /** A resource as it is, after any redirects within the origin. */
  async follow(first: URL, headers: Record<string, string>): Promise<Received> {
    let url = first
    for (let left = MAX_REDIRECTS; left >= 0; left--) {
      const received = await this.get(url, headers)
      const { location } = received.headers
      if (received.status < 300 || received.status > 399 || location === undefined) return received
      const next = URL.parse(location, url.href)
      if (next?.origin !== this.origin)
        throw new Error(`it redirects to another origin, "${location.slice(0, 200)}". Check that address`)
      url = next
    }
    throw new Error(`it redirects more than ${MAX_REDIRECTS} times`)
  }

  async get(url: URL, headers: Record<string, string>, method: 'GET' | 'HEAD' = 'GET'): Promise<Received> {
    if (url.origin !== this.origin || !/^https?:$/.test(url.protocol)) throw new Error('it is on another origin')
    if (this.isOutOfTime) throw new Error(`the check has had its ${SITE_MS / 1000} seconds`)
    const signal = AbortSignal.timeout(REPLY_MS)
    const options: https.RequestOptions = {
      method,
      headers: {
        'user-agent': 'wirepress-check',
        accept: 'text/html, */*',
        ...headers,
        ...this.headers,
        ...askedFor(headers),
      },
      agent: false,
      signal,
      ...(this.certificate === 'public' && { ca: [...rootCertificates] }),
      rejectUnauthorized: this.certificate !== 'untrusted',
    }
    try {
      const res = await new Promise<IncomingMessage>((resolve, reject) => {
        const req = (this.certificate ? https : http).request(url, options, resolve)
        req
          .on('error', reject)
          .on('close', () => reject(new Error('the connection closed with no reply')))
          .end()
      })
      const body = await bodyOf(res)
      signal.throwIfAborted()
      return { url, status: res.statusCode!, headers: res.headers, ...body }
    } catch (error) {
      if (signal.aborted) throw new Error(`its reply took more than ${REPLY_MS / 1000} seconds`)
      throw messageOf(error) ? error : new Error(errorCodeOf(error))
    }
  }
}

/** The user's headers replace a browser's, but not those that a request is about. */
function askedFor({ 'accept-encoding': accepted }: Record<string, string>): Record<string, string> {
  return accepted === undefined ? {} : { 'accept-encoding': accepted }
}

async function bodyOf(res: IncomingMessage): Promise<Pick<Received, 'bytes' | 'isCut'>> {
  const pieces: Buffer[] = []
  let length = 0
  try {
    for await (const piece of res as AsyncIterable<Buffer>) {
      length += piece.length
      if (length > MAX_BODY_BYTES) break
      pieces.push(piece)
    }
  } catch {
    // `complete` tells.
  }
  if (length > MAX_BODY_BYTES) throw new Error(`its body is larger than ${MAX_BODY_BYTES / MB} MB`)
  return { bytes: Buffer.concat(pieces), isCut: !res.complete }
}
