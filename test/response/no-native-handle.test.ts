// Where zlib's native handle cannot be used, even a short body is read after its handler has gone on.
import { expect, it, vi } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { TEXT } from '../support/data'

vi.mock('../../src/codecs/engines/zlib-handle', async (original) => ({
  ...(await original()),
  hasInternals: () => false,
}))

it.each(['gzip', 'br'])('keeps short strings apart in %s', async (coding) => {
  const waiting = []
  const { get } = await adapters[0].serve({}, async ({ url }) => {
    const all = new Promise((resolve) => waiting.push(resolve))
    if (waiting.length === 20) for (const resolve of waiting) resolve()
    await all
    return replying(url + TEXT)()
  })
  const paths = Array.from({ length: 20 }, (_, at) => `/${at}`)
  const replies = await Promise.all(paths.map((path) => get(coding, {}, path)))
  expect(replies.map((reply) => [reply.coding, reply.text()])).toEqual(paths.map((path) => [coding, path + TEXT]))
})
