import { checkFunction, checkMediaTypeTest, checkObject, invalid } from '../base/check.js'
import { BUILT_IN_CODINGS } from '../codecs/capabilities.js'
import type { Codec } from '../codecs/codec.js'
import { TOKEN } from '../negotiation/accept-encoding.js'

const RESERVED = [...BUILT_IN_CODINGS, 'identity', 'x-gzip', '*']

/** The user's own codings, by name. Each must have the method that the caller `needs`. */
export function checkCodecs(
  given: readonly Codec[] | undefined,
  needs: 'createEncoder' | 'decode',
): Map<string, Codec> {
  if (given !== undefined && !Array.isArray(given)) throw invalid('codecs', given, 'an array of codecs')
  const codecs = new Map<string, Codec>()
  for (const [index, codec] of ((given ?? []) as Codec[]).entries()) {
    const path = `codecs[${index}]`
    checkObject(path, codec)
    const { name } = codec
    // A double dash is what sets an ETag's suffix apart.
    if (
      typeof name !== 'string' ||
      !TOKEN.test(name) ||
      /--|^-/.test(name) ||
      RESERVED.includes(name) ||
      codecs.has(name)
    ) {
      throw invalid(`${path}.name`, name, 'a lower-case token, without "--", that no other coding has')
    }
    if (typeof codec[needs] !== 'function') throw invalid(`${path}.${needs}`, codec[needs], 'a function')
    for (const method of ['profile', 'decode'] as const) checkFunction(`${path}.${method}`, codec[method])
    codecs.set(name, codec)
  }
  return codecs
}

/** For each codec that has media types of its own, the test for them. A test that throws claims nothing. */
export function claimsOf(codecs: ReadonlyMap<string, Codec>): Map<string, (mediaType: string) => boolean> {
  const claims = new Map<string, (mediaType: string) => boolean>()
  for (const [index, { name, types }] of [...codecs.values()].entries()) {
    if (types === undefined) continue
    const test = checkMediaTypeTest(`codecs[${index}].types`, types)
    claims.set(name, (mediaType) => {
      try {
        return test(mediaType)
      } catch {
        return false
      }
    })
  }
  return claims
}
