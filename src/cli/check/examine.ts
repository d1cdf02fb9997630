// The course of a check: the page, then its scripts and styles, then its dictionaries.
import { messageOf } from '../../base/errors.js'
import { statedSeconds } from '../../dictionaries/policy.js'
import { hashedAmong } from '../../static/build/names/hashed-names.js'
import { checkBasics, type Sizes } from './basics.js'
import type { Destination } from './browser.js'
import { checkDelta, checkSetting, dictionaryIn, type FetchedDictionary, isPage, linksOf } from './dictionaries.js'
import { type Finding, Findings, shown } from './findings.js'
import { referencesIn } from './page.js'
import { NotFound, Resource } from './resource.js'
import { Site } from './site.js'

const MAX_ASSETS = 10
const MAX_DICTIONARIES = 3

export interface Report {
  readonly url: string
  readonly resources: Sizes[]
  /** Scripts and styles beyond the limit. */
  readonly notExamined: number
  readonly faults: Finding[]
  readonly advice: Finding[]
}

function checkLifetimes(assets: readonly Resource[]): void {
  const hashed = hashedAmong(
    assets.map(({ url }) => url.pathname),
    { referrersOf: () => ['the page'] },
  )
  for (const { url, plain, findings } of assets)
    if (hashed.has(url.pathname) && statedSeconds(plain.headers) === 0)
      findings.add(
        'hashed-no-lifetime',
        url,
        'seems to have a hash in its name, and has no lifetime, so browsers ask for it again on each visit',
      )
}

/** Undefined if a browser would not get the script or style that the page names. */
async function openAsset(
  site: Site,
  findings: Findings,
  url: URL,
  destination: Destination,
): Promise<Resource | undefined> {
  let problem
  try {
    const resource = await Resource.open(site, findings, url, destination)
    // A fallback or a login page. Text that only has the wrong type may still load.
    if (!isPage(resource) || !/^\s*<(?:!doctype|html)/i.test(resource.body?.toString('utf8', 0, 200) ?? ''))
      return resource
    problem = 'it is answered with a page'
  } catch (error) {
    if (!(error instanceof NotFound)) throw error
    problem = error.message
  }
  findings.add('missing-file', url, `is a ${destination} of the page, and ${problem}`)
  return undefined
}

/** It rejects if the page itself cannot be examined. */
export async function examine(url: URL, headers: Record<string, string>): Promise<Report> {
  const site = new Site(url.origin, headers)
  const findings = new Findings()
  const attempt = <T>(about: URL, work: Promise<T>): Promise<T | undefined> =>
    work.catch((error: unknown) => {
      findings.add('not-checked', about, `could not be checked, because ${messageOf(error)}`)
      return undefined
    })
  await site.learnCertificate(url)
  const page = await Resource.open(site, findings, url, 'document')
  const { assets, dictionaries } =
    isPage(page) && page.body ? referencesIn(page.body, page.url) : { assets: [], dictionaries: [] }
  const examined = new Map<Resource, Sizes>()
  // A fault that was found before the page stopped answering is still worth telling.
  const sizes = await checkBasics(page).catch((error: unknown) =>
    findings.faults.length > 0 ? attempt(page.url, Promise.reject(error)) : Promise.reject(error),
  )
  if (sizes) examined.set(page, sizes)
  for (const { url: asset, destination } of assets.slice(0, MAX_ASSETS)) {
    const resource = await attempt(asset, openAsset(site, findings, asset, destination))
    const measured = resource && (await attempt(asset, checkBasics(resource)))
    if (measured) examined.set(resource, measured)
  }
  const resources = [...new Set([page, ...examined.keys()])]
  checkLifetimes(resources.filter((resource) => !isPage(resource)))

  const held: FetchedDictionary[] = resources.flatMap((resource) => dictionaryIn(resource, false) ?? [])
  const fromPage = [...dictionaries, ...(isPage(page) ? linksOf(page) : [])].map(({ href }) => href)
  const linked = [...new Set([...fromPage, ...resources.flatMap(linksOf).map(({ href }) => href)])]
  for (const link of linked.slice(0, MAX_DICTIONARIES).map((href) => new URL(href))) {
    if (!fromPage.includes(link.href))
      findings.add(
        'dictionary-not-linked',
        link,
        `is a dictionary that ${isPage(page) ? 'the page does not link' : 'only a reply that is no page links'}, and browsers follow such a link only from a page`,
      )
    const resource = await Resource.open(site, findings, link, 'empty').catch((error: unknown) =>
      findings.add('dictionary-unusable', link, `is linked as a dictionary, but ${messageOf(error)}`),
    )
    const dictionary = resource && dictionaryIn(resource, true)
    if (dictionary) held.push(dictionary)
  }
  for (const [resource, measured] of examined) await attempt(resource.url, checkDelta(resource, held, measured.sizes))
  checkSetting(resources, linked.length > 0 || resources.some(({ plain }) => 'use-as-dictionary' in plain.headers))
  const notExamined = Math.max(0, assets.length - MAX_ASSETS)
  return {
    url: url.origin + shown(page.url),
    resources: [...examined.values()],
    notExamined,
    faults: findings.faults,
    advice: findings.advice,
  }
}
