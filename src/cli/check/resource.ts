// One URL: its plain body, and whether each other reply for it is right.
import { randomBytes } from 'node:crypto'
import { messageOf } from '../../base/errors.js'
import { type Dictionary, isDictionaryCoding } from '../../codecs/dictionary.js'
import { offerHeaders } from '../../dictionaries/headers.js'
import { mediaTypeOf } from '../../http/media-type.js'
import { similarity, sketchOf } from '../../static/build/pairing/similarity.js'
import { browserHeaders, type Destination } from './browser.js'
import type { Findings } from './findings.js'
import { referencesIn } from './page.js'
import { cameFromCache, codingsOf, decoded, mayBeInSharedCache, undeclaredCodingOf, variesOn } from './replies.js'
import type { Received, Site } from './site.js'

type Headers = Record<string, string>

const PLAIN = { 'accept-encoding': 'identity' }
const MAX_REFERENCES_TRIED = 3
const GUARDING_HEADERS = [
  'content-security-policy',
  'x-frame-options',
  'cross-origin-opener-policy',
  'cross-origin-embedder-policy',
  'referrer-policy',
]

export type Offered = Dictionary & { readonly id: string | undefined }

/** The server says that there is no such file. */
export class NotFound extends Error {}

async function fetchWhole(site: Site, url: URL, headers: Headers): Promise<Received> {
  const received = await site.follow(url, { ...headers, ...PLAIN })
  const { status, isCut } = received
  const advice = status === 401 || status === 403 ? '. Give a login with --header' : ''
  if (status === 404 || status === 410) throw new NotFound(`it answers ${status}`)
  if (status !== 200) throw new Error(`it answers ${status}${advice}`)
  if (isCut) throw new Error('the connection broke before the end of its body')
  return received
}

export class Resource {
  /** Set once its plain body has been seen to change: how alike two of its versions are. */
  private steadiness: number | undefined
  readonly url: URL

  private constructor(
    readonly site: Site,
    readonly findings: Findings,
    /** Sent with every request for it. */
    private readonly headers: Headers,
    readonly plain: Received,
    /** Undefined if even the plain body could not be read. */
    readonly body: Buffer | undefined,
  ) {
    this.url = plain.url
  }

  static async open(site: Site, findings: Findings, url: URL, destination: Destination): Promise<Resource> {
    let headers = browserHeaders(destination)
    const plain = await fetchWhole(site, url, headers).catch(async (error: unknown) => {
      // Neither says that the site is broken, and asking again would only take as long.
      if (/another origin|more than \d+ seconds|larger than/.test(messageOf(error))) throw error
      headers = {}
      const withoutBrowserHeaders = await fetchWhole(site, url, headers)
      findings.add('browser-fails', url, `works for a plain client, but with a browser's headers ${messageOf(error)}`)
      return withoutBrowserHeaders
    })
    const body = await decoded(plain).catch(() => undefined)
    const resource = new Resource(site, findings, headers, plain, body)
    await resource.judgeHeaders(plain, PLAIN, undefined)
    const undeclared = body && undeclaredCodingOf(body, plain, destination === 'script' || destination === 'style')
    if (undeclared)
      findings.add('wrong-body', resource.url, `is sent as ${undeclared} data with no Content-Encoding that says so`)
    return resource
  }

  get changes(): boolean {
    return this.steadiness !== undefined
  }

  /** An address for it that no visitor uses. A cache has nothing for that yet, and what it then keeps harms nobody. */
  freshUrl(): URL {
    const url = new URL(this.url)
    url.search += `${url.search ? '&' : ''}wirepress-check=${randomBytes(6).toString('hex')}`
    return url
  }

  get(headers: Headers, url = this.url): Promise<Received> {
    return this.site.get(url, { ...this.headers, ...headers })
  }

  /** A request has failed. That is a fault if a plain one still works, and otherwise the site is down or limits us. */
  async blame(outcome: string, request: string, url = this.url): Promise<void> {
    const plain = await this.get(PLAIN, url).catch(() => undefined)
    const problem = `${outcome} when a browser ${request}`
    if (plain?.status === 200 && !plain.isCut)
      this.findings.add('browser-fails', this.url, `${problem}, and 200 to a plain request`)
    else if (url === this.url) this.findings.add('not-checked', url, `${problem}, and to a plain request too`)
  }

  /** Asks for it, and judges the reply. Undefined if that is not a 200. */
  async ask(accepted: string, dictionary?: Offered, url = this.url): Promise<Received | undefined> {
    const asked = { 'accept-encoding': accepted, ...(dictionary && offerHeaders(dictionary)) }
    const received = await this.site
      .follow(url, { ...this.headers, ...asked })
      .catch((error: unknown) => (this.site.isOutOfTime ? Promise.reject(error) : `fails (${messageOf(error)})`))
    if (typeof received === 'string' || received.status !== 200) {
      const outcome = typeof received === 'string' ? received : `answers ${received.status}`
      const request = `sends "Accept-Encoding: ${accepted}"${dictionary ? ' and offers a dictionary' : ''}`
      // No browser sends one coding alone, and a 429 says only that the check asks too often.
      const isBrowsers = accepted.includes(',') && outcome !== 'answers 429'
      if (isBrowsers) await this.blame(outcome, request, url)
      else if (url === this.url) this.findings.add('not-checked', url, `${outcome} when a client ${request}`)
      return undefined
    }
    await this.judgeHeaders(received, asked, dictionary)
    const coding = codingsOf(received).join(', ') || 'identity'
    const body = await decoded(received, dictionary).catch((error: unknown) => {
      const reason = messageOf(error).replace(/\.$/, '')
      this.findings.add('wrong-body', this.url, `is sent as ${coding}, and does not decode. ${reason}`)
    })
    if (body && this.skipsFilter(body, received))
      this.findings.add(
        'skips-filter',
        this.url,
        `is changed by the server when it is uncompressed, but not as ${coding}`,
      )
    else if (body && !(await this.isVersion(body, received)))
      this.findings.add('wrong-body', this.url, `decodes from ${coding} to other bytes than it has uncompressed`)
    return received
  }

  /** Asks for the plain body a few times, to learn whether it is the same each time. */
  async watchForChange(url = this.url): Promise<Buffer[]> {
    const versions: Buffer[] = []
    while (versions.length < 3 && !this.changes) {
      const again = (await decoded(await this.get(PLAIN, url)).catch(() => undefined)) ?? this.body!
      if (!again.equals(this.body!)) this.steadiness = similarity(sketchOf(this.body!), sketchOf(again))
      versions.push(again)
    }
    return versions
  }

  private async judgeHeaders(received: Received, asked: Headers, dictionary: Dictionary | undefined): Promise<void> {
    const { url, findings } = this
    const accepted = asked['accept-encoding']!
    const kindOf = ({ headers }: Received): string =>
      mediaTypeOf(headers['content-type']).replace(/.*(?:java|ecma)script$/, 'text/javascript')
    if (kindOf(received) !== kindOf(this.plain) && /^text\/(?:html|css|javascript)$/.test(kindOf(this.plain)))
      findings.add(
        'browser-fails',
        url,
        `has the type "${kindOf(received)}" for "Accept-Encoding: ${accepted}", and not ${kindOf(this.plain)}`,
      )
    const codings = codingsOf(received)
    if (codings.length > 1) findings.add('encoded-twice', url, `is encoded twice, as "${codings.join(', ')}"`)
    const lost = GUARDING_HEADERS.filter((name) => this.plain.headers[name] && !received.headers[name])
    if (lost.length > 0 && codings.length > 0 && !cameFromCache(received) && !cameFromCache(this.plain))
      findings.add('lost-header', url, `has ${lost.join(' and ')} only when it is uncompressed`)
    for (const coding of codings) {
      const isDelta = isDictionaryCoding(coding)
      if (isDelta && !dictionary)
        findings.add('stray-delta', url, `is sent as a ${coding} delta to a client that has no dictionary`)
      else if (!accepted.split(', ').includes(coding))
        findings.add('not-offered', url, `is sent as "${coding}" to a client that asked for ${accepted}`)
      const needed = isDelta ? ['Accept-Encoding', 'Available-Dictionary'] : ['Accept-Encoding']
      const lacking = needed.filter((name) => !variesOn(received, name))
      if (lacking.length === 0) continue
      const problem = `is compressed, and has no "Vary: ${lacking.join(', ')}"`
      if (await this.reachesCaches(received, asked))
        findings.add('missing-vary', url, `${problem}, so a cache may send it to any client`)
      else findings.add('no-vary', url, problem)
    }
  }

  /** A cache on the way adds Via, and some servers, such as nginx, then do not compress. */
  private async reachesCaches(received: Received, asked: Headers): Promise<boolean> {
    if (!mayBeInSharedCache(received)) return false
    const throughCache = await this.get({ ...asked, via: '1.1 wirepress-check' }, received.url).catch(() => received)
    return throughCache.status !== 200 || codingsOf(throughCache).length > 0
  }

  /** A filter that changes a file takes its date away. A variant that kept the date has gone past it. */
  private skipsFilter(body: Buffer, received: Received): boolean {
    const isFile = ({ headers }: Received): boolean => headers['last-modified'] !== undefined
    return isFile(received) && !isFile(this.plain) && !cameFromCache(received) && this.body?.equals(body) === false
  }

  /** A page that is left over from an earlier release names scripts that are no longer there. */
  private async namesMissingFiles(page: Buffer): Promise<boolean> {
    const present = new Set(referencesIn(this.body!, this.url).assets.map(({ url }) => url.href))
    const others = referencesIn(page, this.url).assets.filter(({ url }) => !present.has(url.href))
    for (const { url, destination } of others.slice(0, MAX_REFERENCES_TRIED)) {
      const { status } = await this.site.get(url, browserHeaders(destination))
      if (status === 404 || status === 410) return true
    }
    return false
  }

  private async isVersion(body: Buffer, received: Received): Promise<boolean> {
    if (!this.body || body.equals(this.body)) return true
    if ((await this.watchForChange(received.url)).some((version) => version.equals(body))) return true
    const isPage = /html/.test(received.headers['content-type'] ?? '')
    if (isPage && (await this.namesMissingFiles(body))) return false
    // A cache may hold each coding of a page from another moment.
    const isFromCache = cameFromCache(received) || cameFromCache(this.plain)
    const expected = this.steadiness ?? (isFromCache && isPage ? 1 : undefined)
    return expected !== undefined && similarity(sketchOf(this.body), sketchOf(body)) >= expected - 0.4
  }
}
