// How much padding a whole body gets. It follows from the key and from all of the body, so asking again teaches nothing.
import { keyedDigestNow, mixedWord, wordOf } from '../base/digest.js'
import type { BuiltInCodec, Codec, Profile } from '../codecs/codec.js'
import type { Padding } from '../codecs/framing.js'
import type { Settings } from '../options/settings.js'

interface Way {
  readonly codec: Codec
  readonly profile: Profile
}

/**
 * True for a body that a built-in codec takes in one quick call. Its padding comes from the encoded bytes, which are
 * far fewer to hash. A secret promises the same bytes from every process, and so keeps to the digest of the body.
 */
export function needsNoDigest({ codec, profile }: Way, length: number, settings: Settings): boolean {
  const isQuick = length <= profile.inlineBytes && (codec as Partial<BuiltInCodec>).answersAtOnce?.() === true
  return isQuick && !settings.hasSecret
}

/** `onDigest` gets the keyed digest of the encoded bytes. */
export function paddingByOutput(settings: Settings, onDigest?: (digest: string) => void): Padding | undefined {
  if (settings.paddingSpread === 0) return undefined
  return (encoded) => {
    const digest = keyedDigestNow(settings.digestKey, encoded)
    onDigest?.(digest)
    return wordOf(digest, 0) % settings.paddingSpread
  }
}

/** Each level has its own amount: the same on two lengths would give away their exact difference. */
export function paddingFor(way: Way, length: number, digest: string, settings: Settings): Padding | undefined {
  if (settings.paddingSpread === 0 || needsNoDigest(way, length, settings)) return paddingByOutput(settings)
  return (settings.hasSecret ? wordOf(digest, 0) : mixedWord(digest, way.profile.level)) % settings.paddingSpread
}
