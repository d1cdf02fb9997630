import { profileOf } from '../internals.built.js'

/**
 * Total bytes, and the time per body in µs on a kept encoder: the best of several passes.
 * @param {import('wirepress').Codec} codec @param {Buffer[]} bodies
 */
export async function measureCodec(codec, bodies) {
  /** @type {import('wirepress').Encoder | undefined} */
  let encoder
  const pass = async () => {
    let bytes = 0
    for (const body of bodies) {
      encoder ??= codec.createEncoder(
        /** @type {import('wirepress').Profile} */ (profileOf(codec, 'default', body.length)),
      )
      bytes += (await encoder.write(body, 'finish', false)).length
      if (encoder.reusable) continue
      encoder.close?.()
      encoder = undefined
    }
    return bytes
  }
  const bytes = await pass()
  const times = []
  for (const end = performance.now() + 100; times.length < 3 || performance.now() < end;) {
    const start = performance.now()
    await pass()
    times.push(performance.now() - start)
  }
  return { bytes, micros: (1000 * Math.min(...times)) / bodies.length }
}
