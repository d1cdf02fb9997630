// Which of a file's variants a client gets, and which it may hold already.
import { memoize } from '../../base/memoize.js'
import { isDictionaryCoding } from '../../codecs/dictionary.js'
import { availableHash, holdsDecodedDelta } from '../../dictionaries/headers.js'
import { requesterMayRead } from '../../dictionaries/policy.js'
import { opaque } from '../../http/entity-tags.js'
import type { RequestFacts, ResponseFacts } from '../../http/facts.js'
import { BRIDGED_CODINGS, createRanker } from '../../negotiation/negotiate.js'
import type { Asset, Variant } from './asset.js'

const rankerFor = memoize((offered) => createRanker(offered.split(',')))

/** `offered` is the hash of the dictionary that the client holds. */
export function chooseVariant(
  { variants }: Asset,
  request: RequestFacts,
  present: ResponseFacts['headers'],
  preferred: readonly string[],
  offered: string | undefined = availableHash(request.headers),
): Variant | undefined {
  if (variants.length === 0) return undefined
  const mayRead = requesterMayRead(request, present['access-control-allow-origin'])
  const hash = mayRead ? offered : undefined
  const usable = variants.filter(
    ({ coding, dictionary }) =>
      (dictionary ?? hash) === hash && (!request.isBridged || BRIDGED_CODINGS.includes(coding)),
  )
  const bySize = usable.map(({ coding }) => coding)
  const leading = preferred.length > 0 ? [...bySize.filter(isDictionaryCoding), ...preferred] : []
  const codings = new Set([...leading.filter((coding) => bySize.includes(coding)), ...bySize])
  const [best] = rankerFor([...codings].join())(request.headers['accept-encoding'])
  return usable.find(({ coding }) => coding === best)
}

/** The variant that a client revalidates, though it would get another today. */
export function heldVariant(
  { variants }: Asset,
  { headers }: RequestFacts,
  tagOf: (variant: Variant) => string,
): Variant | undefined {
  const held = headers['if-none-match']
  const variant = held === undefined ? undefined : variants.find((one) => opaque(tagOf(one)) === opaque(held))
  if (!variant || (variant.dictionary && !holdsDecodedDelta(headers, held!))) return undefined
  // A browser lists no dictionary coding unless it offers a dictionary.
  if (variant.dictionary && !availableHash(headers)) return variant
  return rankerFor(variant.coding)(headers['accept-encoding']).includes(variant.coding) ? variant : undefined
}

/**
 * True if a client that reads deltas offers the very file that it asks for. No delta is built for that, so the reply
 * says that the offer arrived, which is how `wirepress check` tells this server from a proxy that strips it.
 */
export function offersItself({ recorded }: Asset, { headers }: RequestFacts): boolean {
  return availableHash(headers) === recorded?.record.sha256 && /\bdc[bz]\b/.test(headers['accept-encoding'] ?? '')
}
