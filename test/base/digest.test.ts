import { createHash } from 'node:crypto'
import { expect, it } from 'vitest'
import { keyedDigest, keyFrom } from '../../src/base/digest'
import { noise } from '../support/data'

// In falling order, so that what a longer body left behind would show in a shorter one.
it.each([2_500_000, 1_048_577, 1_048_576, 32_769, 32_768, 1000, 0])(
  'the keyed digest of %i bytes covers all of them and the key',
  async (size) => {
    const [key, body] = [keyFrom('a secret'), noise(size + 5).subarray(5)]
    const expected = createHash('sha256').update(body).update(key).digest('binary')
    expect(await keyedDigest(key, body)).toBe(expected)
  },
)
