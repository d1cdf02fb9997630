// Whether a browser would keep the site's dictionaries, and whether deltas then reach it and nobody else.
import { hash } from 'node:crypto'
import { dictionaryLinks } from '../../client/links.js'
import { dictionaryDecoder } from '../../codecs/decoding/decoders.js'
import { isDictionaryCoding } from '../../codecs/dictionary.js'
import { parseUse } from '../../dictionaries/headers.js'
import { compileForeignMatch, type Matcher } from '../../dictionaries/pattern.js'
import { dictionarySeconds } from '../../dictionaries/policy.js'
import { text } from '../../http/facts.js'
import { mediaTypeOf } from '../../http/media-type.js'
import type { Sizes } from './basics.js'
import { BROWSER_WITH_DICTIONARY } from './browser.js'
import { shown } from './findings.js'
import { codingsOf, variesOn } from './replies.js'
import type { Offered, Resource } from './resource.js'

/** A lifetime that ends before the next visit is as good as none. */
const MIN_SECONDS = 10

export interface FetchedDictionary extends Offered {
  readonly source: Resource
  readonly match: string
  readonly matches: Matcher
}

export const isPage = ({ plain }: Resource): boolean => mediaTypeOf(plain.headers['content-type']) === 'text/html'

export const linksOf = ({ plain, url }: Resource): URL[] => dictionaryLinks(text(plain.headers['link']), url)

/** The dictionary that this resource is, if it is one. */
export function dictionaryIn(source: Resource, isLinked: boolean): FetchedDictionary | undefined {
  const { plain, body, url, findings } = source
  const header = plain.headers['use-as-dictionary']
  if (header === undefined && isLinked)
    findings.add('dictionary-stripped', url, 'is linked as a dictionary, and comes with no Use-As-Dictionary header')
  if (header === undefined || !body?.length) return undefined
  const use = parseUse(text(header))
  const matches = use && compileForeignMatch(use.match, url.href)
  if (!matches) {
    findings.add(
      'dictionary-unusable',
      url,
      'has a Use-As-Dictionary header that is malformed, or too intricate to check',
    )
    return undefined
  }
  // A page that names only itself is marked in case it is given a lifetime, and pages seldom should be.
  if (dictionarySeconds(plain.headers) < MIN_SECONDS && !(isPage(source) && !use.match.includes('*')))
    findings.add('dictionary-no-lifetime', url, 'is a dictionary with no lifetime, so browsers ignore it')
  return { source, bytes: body, hash: hash('sha256', body), id: use.id, match: use.match, matches }
}

export async function checkDelta(
  resource: Resource,
  held: readonly FetchedDictionary[],
  sizes: Sizes['sizes'],
): Promise<void> {
  const { url, findings, body } = resource
  const [dictionary] = held
    .filter(({ matches }) => matches(url.pathname + url.search))
    .toSorted((a, b) => b.match.length - a.match.length)
  if (!dictionary) return
  const unreadable = (['dcb', 'dcz'] as const).filter((coding) => !dictionaryDecoder(coding, dictionary))
  // Only what can be verified is asked for, unless that is nothing.
  const accepted = BROWSER_WITH_DICTIONARY.split(', ')
    .filter((coding) => unreadable.length === 2 || coding !== unreadable[0])
    .join(', ')
  const fresh = resource.freshUrl()
  const received = (await resource.ask(accepted, dictionary, fresh)) ?? (await resource.ask(accepted, dictionary))
  if (!received) return
  const coding = codingsOf(received).find(isDictionaryCoding)
  if (coding) {
    sizes[coding] = received.bytes.length
    await resource.ask(accepted, undefined, received.url)
    return
  }
  const isExpected = (body?.length ?? 0) >= 1024 && received.headers['wirepress-dictionary'] === undefined
  // A file that stands in for others of its folder may have no delta that is worth sending.
  if (!isExpected || (dictionary.source !== resource && /\.(?:[cm]?js|css)$/.test(dictionary.source.url.pathname)))
    return
  if (dictionary.source === resource && isPage(resource) && !dictionary.match.includes('*')) return
  const doubt = dictionary.source === resource ? ', or the server has deltas only for earlier versions' : ''
  findings.add(
    'dictionary-stripped',
    url,
    `came as no delta to a client that offered ${shown(dictionary.source.url)}: the offer may not reach the server${doubt}`,
  )
}

/** What holds for the site as a whole. `resources` start with the page. */
export function checkSetting(resources: readonly Resource[], hasDictionaries: boolean): void {
  const { site, url, findings } = resources[0]!
  const varying = resources.find(({ plain }) => plain.headers.vary !== '*' && variesOn(plain, 'Available-Dictionary'))
  if (varying && !hasDictionaries)
    findings.add(
      'dictionary-stripped',
      varying.url,
      'varies on Available-Dictionary, but the site names no dictionary: either none is ready yet, or its headers are lost on the way',
    )
  const isLoopback = /^(?:127\.[\d.]+|\[::1\]|(?:.+\.)?localhost)$/.test(url.hostname)
  if (site.certificate === 'untrusted' || (hasDictionaries && site.certificate === 'private'))
    findings.add(
      'private-certificate',
      url,
      `has a ${site.certificate === 'private' ? 'private certificate' : 'private certificate, which was not verified'}, and browsers use no dictionaries with one`,
    )
  else if (hasDictionaries && !site.certificate && !isLoopback)
    findings.add('private-certificate', url, 'is not on HTTPS, so browsers use no dictionaries')
}
