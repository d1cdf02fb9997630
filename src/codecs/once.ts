import { asBuffer } from '../bytes.js'
import type { Codec, Effort } from './codec.js'
import { profileOf } from './profiles.js'

/** Encodes one body outside any response: no pool and no padding. Undefined if the codec declines it. */
export async function encodeOnce(codec: Codec, effort: Effort, bytes: Buffer): Promise<Buffer | undefined> {
  const profile = profileOf(codec, effort, bytes.length)
  if (!profile) return undefined
  const encoder = codec.createEncoder(profile)
  try {
    return asBuffer(await encoder.write(bytes, 'finish', bytes.length > profile.inlineBytes))
  } finally {
    encoder.close?.()
  }
}
