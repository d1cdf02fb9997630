import { asBuffer, EMPTY, toBuffer } from '../base/bytes.js'
import type { Codec, FixedEffort, Effort, Profile } from './codec.js'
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

async function* encodedPieces(
  codec: Codec,
  profile: Profile,
  source: AsyncIterable<Uint8Array | string>,
): AsyncGenerator<Buffer> {
  const encoder = codec.createEncoder(profile)
  try {
    for await (const chunk of source) {
      const output = await encoder.write(toBuffer(chunk), 'continue', true)
      if (output.length > 0) yield asBuffer(output)
    }
    yield asBuffer(await encoder.write(EMPTY, 'finish', true))
  } finally {
    encoder.close?.()
  }
}

/** The same for a body that comes in pieces. */
export function encodePieces(
  codec: Codec,
  effort: FixedEffort,
  source: AsyncIterable<Uint8Array | string>,
  size: number | undefined,
): AsyncIterable<Buffer> | undefined {
  const profile = profileOf(codec, effort, size)
  return profile && encodedPieces(codec, profile, source)
}
