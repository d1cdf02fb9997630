// One URL: its plain body, and whether each other reply for it is right.
import { randomBytes } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { messageOf } from '../../base/errors.js'
import { decodeBody } from '../../codecs/decoding/body.js'
import { dictionaryDecoder } from '../../codecs/decoding/decoders.js'
import { prepend } from '../../codecs/decoding/pipe.js'
import { type Dictionary, isDictionaryCoding } from '../../codecs/dictionary.js'
import { offerHeaders } from '../../dictionaries/headers.js'
import { canonicalCoding } from '../../negotiation/accept-encoding.js'
import { likeness, sketchOf } from '../../static/build/likeness.js'
import { fileDecoder } from '../../static/content.js'
import type { Findings } from './findings.js'
import { MAX_BODY_BYTES, type Received, type Site } from './site.js'

export const BROWSER = 'gzip, deflate, br, zstd, dcb, dcz'
const PLAIN = { 'accept-encoding': 'identity' }

export type Offered = Dictionary & { readonly id: string | undefined }

export function codingsOf({ headers }: Received): string[] {
  const listed = (headers['content-encoding'] ?? '').split(',').map((coding) => canonicalCoding(coding.trim()))
  return listed.filter((coding) => coding !== '' && coding !== 'identity')
}

export function variesOn({ headers }: Received, name: string): boolean {
  return (headers.vary ?? '')
    .toLowerCase()
    .split(/\s*,\s*/)
    .some((field) => field === '*' || field === name.toLowerCase())
}

/** Undefined if this runtime has no decoder for it. It rejects if the bytes are corrupt. */
async function decoded(received: Received, dictionary?: Dictionary): Promise<Buffer | undefined> {
  if (received.isCut) throw new Error('The connection broke before its end.')
  const layers = codingsOf(received).map((coding) =>
    isDictionaryCoding(coding) ? dictionary && dictionaryDecoder(coding, dictionary) : fileDecoder(coding),
  )
  if (layers.length > 3 || !layers.every((layer) => layer !== undefined)) return undefined
  return buffer(decodeBody(prepend(received.bytes), layers.toReversed(), MAX_BODY_BYTES))
}

export class Resource {
  /** Set once its plain body has been seen to change: how alike two of its versions are. */
  private steadiness: number | undefined
  readonly url: URL

  private constructor(
    readonly site: Site,
    readonly findings: Findings,
    readonly plain: Received,
    /** Undefined if even the plain body could not be read. */
    readonly body: Buffer | undefined,
  ) {
    this.url = plain.url
  }

  static async open(site: Site, findings: Findings, url: URL): Promise<Resource> {
    const plain = await site.follow(url, PLAIN)
    if (plain.status !== 200)
      throw new Error(
        `it answers ${plain.status}${plain.status === 401 || plain.status === 403 ? '. Give a login with --header' : ''}`,
      )
    if (plain.isCut) throw new Error('the connection broke before the end of its body')
    const resource = new Resource(site, findings, plain, await decoded(plain).catch(() => undefined))
    resource.judgeHeaders(plain, 'identity', undefined)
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

  /** Asks for it, and judges the reply. Undefined if that is not a 200. */
  async ask(accepted: string, dictionary?: Offered, url = this.url): Promise<Received | undefined> {
    const received = await this.site.get(url, {
      'accept-encoding': accepted,
      ...(dictionary && offerHeaders(dictionary)),
    })
    if (received.status !== 200) {
      if (url === this.url)
        this.findings.add('not-checked', url, `answered ${received.status} to "Accept-Encoding: ${accepted}"`)
      return undefined
    }
    this.judgeHeaders(received, accepted, dictionary)
    const coding = codingsOf(received).join(', ') || 'identity'
    const body = await decoded(received, dictionary).catch((error: unknown) => {
      this.findings.add(
        'wrong-body',
        this.url,
        `is sent as ${coding}, and does not decode. ${messageOf(error).replace(/\.$/, '')}`,
      )
    })
    if (body && !(await this.isVersion(body, received)))
      this.findings.add('wrong-body', this.url, `decodes from ${coding} to other bytes than it has uncompressed`)
    return received
  }

  /** Asks for the plain body a few times, to learn whether it is the same each time. */
  async watchForChange(url = this.url): Promise<Buffer[]> {
    const versions: Buffer[] = []
    while (versions.length < 3 && !this.changes) {
      const again = (await decoded(await this.site.get(url, PLAIN)).catch(() => undefined)) ?? this.body!
      if (!again.equals(this.body!)) this.steadiness = likeness(sketchOf(this.body!), sketchOf(again))
      versions.push(again)
    }
    return versions
  }

  private judgeHeaders(received: Received, accepted: string, dictionary: Dictionary | undefined): void {
    const { url, findings } = this
    for (const coding of codingsOf(received)) {
      const isDelta = isDictionaryCoding(coding)
      const lacking = ['Accept-Encoding', ...(isDelta ? ['Available-Dictionary'] : [])].filter(
        (name) => !variesOn(received, name),
      )
      if (isDelta && !dictionary)
        findings.add('stray-delta', url, `is sent as a ${coding} delta to a client that has no dictionary`)
      else if (!accepted.split(', ').includes(coding))
        findings.add('not-offered', url, `is sent as "${coding}" to a client that asked for ${accepted}`)
      if (lacking.length > 0)
        findings.add(
          'missing-vary',
          url,
          `is compressed, and has no "Vary: ${lacking.join(', ')}", so a cache may send it to any client`,
        )
    }
  }

  private async isVersion(body: Buffer, { url, headers }: Received): Promise<boolean> {
    if (!this.body || body.equals(this.body)) return true
    if ((await this.watchForChange(url)).some((version) => version.equals(body))) return true
    // A cache may hold each coding of a page from another moment.
    const isFromCache = Object.keys(headers).some((name) => /^age$|cache(?:-status)?$/.test(name))
    const isPage = /html/.test(headers['content-type'] ?? '')
    const expected = this.steadiness ?? (isFromCache && isPage ? 1 : undefined)
    return expected !== undefined && likeness(sketchOf(this.body), sketchOf(body)) >= expected - 0.4
  }
}
