// One call, as the client side sees it: what to ask for, and what to do with the answer.
import type { LRUCache } from 'lru-cache'
import { WirepressError } from '../base/errors.js'
import { decodeBody } from '../codecs/decoding/body.js'
import { dictionaryDecoder } from '../codecs/decoding/decoders.js'
import type { Decode } from '../codecs/decoding/pipe.js'
import { isDictionaryCoding } from '../codecs/dictionary.js'
import type { Capture } from '../dictionaries/capture.js'
import { offerHeaders } from '../dictionaries/headers.js'
import { type ResponseFacts, statusAllowsBody, text } from '../http/facts.js'
import { codingsOf, MAX_STACKED } from '../negotiation/content-encoding.js'
import type { HeldDictionaries, HeldDictionary } from './held-dictionaries.js'
import { dictionaryLinks } from './links.js'
import type { ClientSettings } from './options.js'

/** By lower-case name. */
export type RequestHeaders = Record<string, string | string[]>

export interface Reading {
  /** Set if the body is to be decoded. The response then loses its Content-Encoding and Content-Length. */
  readonly decode: ((source: AsyncIterable<Buffer>) => AsyncIterable<Buffer>) | undefined
  /** Set if the decoded body is a dictionary. */
  readonly capture: Capture | undefined
  /** Dictionaries to fetch. */
  readonly links: readonly URL[]
}

/** The errors with which decoded replies broke off lately, by length and URL. */
export type BrokenBodies = LRUCache<string, Error>

/** An error with the name and code that undici gives to a connection which closes in mid-body. */
export function connectionLost(cause?: Error): Error {
  const error = new Error('other side closed, and the encoded reply could not be resumed', cause && { cause })
  return Object.assign(error, { name: 'SocketError', code: 'UND_ERR_SOCKET' })
}

const MAX_LINKS = 4

/** What fetch() sends when the caller has said nothing. */
const FETCH_DEFAULT = /^(?:br, )?gzip, deflate(?:, zstd)?$/

function hasOwnChoice(headers: RequestHeaders): boolean {
  const accepted = headers['accept-encoding']
  return accepted !== undefined && !(headers['sec-fetch-mode'] !== undefined && FETCH_DEFAULT.test(text(accepted)))
}

export class Call {
  private dictionary: HeldDictionary | undefined
  private range: string | undefined
  private requestHeaders: RequestHeaders = {}
  /** The Content-Encoding of the reply that is being decoded. */
  private coding = ''
  /** Takes the dictionary back out of the request's headers. */
  private withdraw: (() => void) | undefined

  constructor(
    private readonly settings: ClientSettings,
    private readonly held: HeldDictionaries | undefined,
    private readonly broken: BrokenBodies,
    private readonly method: string,
    private readonly url: URL,
  ) {}

  /** Adds to `headers` what this client decodes. A range of encoded bytes could not be, so then it offers nothing. */
  offer(headers: RequestHeaders): void {
    this.requestHeaders = headers
    this.range = headers['range'] === undefined ? undefined : text(headers['range'])
    if (hasOwnChoice(headers) || this.range !== undefined) return
    const { decoders, dictionaryCodings } = this.settings
    const plain = [...decoders.keys()].join(', ') || 'identity'
    headers['accept-encoding'] = plain
    this.dictionary = headers['available-dictionary'] === undefined ? this.held?.bestFor(this.url) : undefined
    if (!this.dictionary) return
    // A redirect that is followed further down sends these same values to another origin. Lists can be emptied first.
    const accepted = [[...decoders.keys(), ...dictionaryCodings].join(', ')]
    headers['accept-encoding'] = accepted
    const lists: string[][] = []
    for (const [name, value] of Object.entries(offerHeaders(this.dictionary))) {
      const list = [value]
      headers[name] = list
      lists.push(list)
    }
    this.withdraw = () => {
      accepted[0] = plain
      for (const list of lists) list.length = 0
    }
  }

  /** The request has been put together, and its headers are not to be used for another. */
  started(): void {
    this.withdraw?.()
  }

  /** The decoded body broke off after this many bytes. */
  brokeAt(length: number, error: Error): void {
    this.broken.set(`${length} ${this.url.href}`, error)
  }

  /** The error to fail with, if a retry further down goes on with a reply in another coding. */
  refusalToResume(headers: ResponseFacts['headers']): Error | undefined {
    return text(headers['content-encoding']) === this.coding ? undefined : connectionLost()
  }

  /** `url` is where the reply came from, if a redirect was followed. */
  read(status: number, headers: ResponseFacts['headers'], url: URL = this.url): Reading {
    const { held, method, settings } = this
    const labelled = codingsOf(text(headers['content-encoding']))
    if (status === 206 && labelled.length > 0) this.refuseSplice()
    const hasBody =
      statusAllowsBody(status) && status !== 206 && method !== 'HEAD' && text(headers['content-length']) !== '0'
    const codings = hasBody ? labelled : []
    // A coding that was not offered is left to the caller, with its header.
    const isKnown = codings.every((coding) => settings.decoders.has(coding) || coding === 'dcb' || coding === 'dcz')
    if (codings.length > 0 && isKnown) this.guardResume(headers)
    const isHere = url.origin === this.url.origin
    return {
      decode:
        codings.length > 0 && isKnown
          ? (source) => decodeBody(source, this.layersFor(codings), settings.limit)
          : undefined,
      capture: isKnown && status === 200 && method === 'GET' ? held?.captureFor(url, headers) : undefined,
      links:
        held && isHere
          ? dictionaryLinks(text(headers['link']), url)
              .slice(0, MAX_LINKS)
              .filter((link) => held.wants(link))
          : [],
    }
  }

  /** A retry counts the decoded bytes that it got, and a server that stores its files encoded counts those. */
  private refuseSplice(): void {
    const error = this.broken.get(`${/\d+/.exec(this.range ?? '')?.[0]} ${this.url.href}`)
    if (error) throw error
  }

  /**
   * A retry further down resumes with this request's headers and a range of encoded bytes, and most servers would
   * answer with a range of plain ones. Only a reply that is stored encoded has a length and a strong tag of its own.
   */
  private guardResume(headers: ResponseFacts['headers']): void {
    this.coding = text(headers['content-encoding'])
    const tag = text(headers['etag'])
    const isStored = tag.startsWith('"') && headers['content-length'] !== undefined
    this.requestHeaders['if-range'] = isStored ? tag : '"not resumable"'
  }

  private layersFor(codings: string[]): Decode[] {
    const { dictionary, settings } = this
    const layers = codings.map((coding) =>
      isDictionaryCoding(coding) ? dictionary && dictionaryDecoder(coding, dictionary) : settings.decoders.get(coding),
    )
    if (layers.length <= MAX_STACKED && layers.every((layer) => layer !== undefined)) return layers
    throw new WirepressError(
      'WIREPRESS_CORRUPT_BODY',
      `The reply is in ${codings.toReversed().join(', ')}, which this request did not offer.`,
    )
  }
}
