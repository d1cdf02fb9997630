// What an `Exchange` does for dictionaries: it may keep the body, link to one, and report how the body was encoded.
import { isDictionaryCoding } from '../codecs/dictionary.js'
import { upgradeProfileOf } from '../codecs/profiles.js'
import type { DictionaryCapture } from '../dictionaries/capture.js'
import { isPage, linkHeaderWith } from '../dictionaries/links.js'
import type { HeaderWriter, ResponseFacts } from '../http/facts.js'
import type { LateHeaders } from '../http/late-headers.js'
import { mayUpgrade } from './cache/index.js'
import type { ClientTerms } from './client-terms.js'
import type { Plan } from './decide.js'
import type { OutgoingResponse } from './outgoing.js'
import type { Encoded } from './whole.js'

export function dictionaryCaptureFor(
  { rules, settings, request, governor, dictionary }: ClientTerms,
  facts: ResponseFacts,
  lateHeaders: LateHeaders | undefined,
): DictionaryCapture | undefined {
  return (
    settings.dictionaries!.adopt(request, facts, rules, dictionary) ??
    settings.dictionaries!.sample(request, facts, rules, { isBusy: governor.isBusy, lateHeaders })
  )
}

/** `linksOfPage` gives the twins and markers of a build that the same adapter serves. */
export function addLinks(
  { rules, settings, request }: ClientTerms,
  facts: ResponseFacts,
  linksOfPage: (() => readonly string[]) | undefined,
  out: HeaderWriter,
): void {
  const { dictionaries } = settings
  // A 304 has no type, and a page can stay the same while its scripts change.
  const isOfPage = linksOfPage && facts.status === 304
  const headers = isOfPage ? { 'content-type': 'text/html', ...facts.headers } : facts.headers
  const paths = [
    ...(dictionaries?.mayAnnounce(facts, rules) ? dictionaries.pathsToAnnounce(request, rules, facts.headers) : []),
    ...(linksOfPage && isPage(headers) ? linksOfPage() : []),
  ]
  const link = linkHeaderWith(paths, request, headers, settings.proxyPrefix)
  if (link) out.setHeader('Link', link)
}

/** Whether no upgrade within `upgradeMemory` could make these bytes any smaller. */
export function isUpgraded(encoded: Encoded, length: number, upgradeMemory: number): boolean {
  const { plan, level } = encoded.largerDelta ?? encoded
  return level >= (upgradeProfileOf(plan.codec, length, upgradeMemory)?.level ?? 0)
}

export function reportCoding(
  { rules, settings, request, dictionary, ranking }: ClientTerms,
  response: OutgoingResponse,
  sent: { readonly plan: Plan; readonly length: number; readonly isUpgraded: boolean },
): void {
  const outcome = {
    dictionary,
    takesDeltas: ranking.some(isDictionaryCoding),
    isDelta: isDictionaryCoding(sent.plan.codec.name),
    isBest: sent.isUpgraded || !mayUpgrade(settings, sent.length),
  }
  response.whenFinal((headers, out) => settings.dictionaries!.settle(request, rules, outcome, headers, out))
}
