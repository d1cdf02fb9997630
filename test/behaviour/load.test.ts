import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { describe, expect, it } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { BROWSER } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, ROOT, TEXT } from '../support/data'
import { holding } from '../support/dictionaries'
import { dials } from '../support/load'

describe.each(adapters)('$name', ({ serve }) => {
  async function serveUnderLoad(options, handler) {
    const { load, hold } = dials()
    const server = await serve({ cache: false, ...options, load }, handler)
    return { ...server, surge: () => hold(1, 250, server.stats), calm: () => hold(0, 3000, server.stats) }
  }

  // Bun's gzip gives the same bytes at the two levels.
  it.each([
    ['zstd', 'whole', BUNDLE_V2],
    ['br', 'whole', BUNDLE_V2],
    ...(globalThis.Bun ? [] : [['gzip', 'whole', BUNDLE_V2]]),
    ['zstd', 'streamed', () => Readable.from([BUNDLE_V2.subarray(0, 70_000), BUNDLE_V2.subarray(70_000)])],
  ])('sends fewer bytes of %s, %s, while there is CPU to spare', async (coding, _, body) => {
    const { get, stats, surge, calm } = await serveUnderLoad({ padding: false }, replying(body))
    const dense = await get(coding)
    surge()
    const quick = await get(coding)
    expect(stats().effort).toEqual({ current: 'quick', responses: { dense: 1, quick: 1 } })
    expect(dense.raw.length).toBeLessThan(quick.raw.length * 0.99)
    expect([dense.text(), quick.text()]).toEqual([String(BUNDLE_V2), String(BUNDLE_V2)])
    calm()
    expect(stats().effort.current).toBe('dense')
  })

  it('lets dictionary codings follow load too', async () => {
    const dictionaries = [{ match: '/*', path: '/d', bytes: BUNDLE_V1 }]
    const { get, surge } = await serveUnderLoad({ dictionaries }, replying(BUNDLE_V2))
    const dense = await get('dcz', holding(BUNDLE_V1))
    surge()
    expect(dense.raw.length).toBeLessThan((await get('dcz', holding(BUNDLE_V1))).raw.length)
    expect(dense.text(BUNDLE_V1)).toBe(String(BUNDLE_V2))
  })

  it('reaches all of a large dictionary in a stream, even when busy', async () => {
    const [bytes, next] = ['0', '1'].map((patch) =>
      readFileSync(join(ROOT, `node_modules/jquery-3.7.${patch}/dist/jquery.js`)),
    )
    const { get, surge } = await serveUnderLoad(
      { dictionaries: [{ match: '/*', path: '/d', bytes }] },
      replying(() => Readable.from([next.subarray(0, 99), next.subarray(99, 999), next.subarray(999)])),
    )
    surge()
    const res = await get('dcz', holding(bytes))
    expect([res.bytes(bytes).equals(next), res.raw.length < 2000]).toEqual([true, true])
  })

  it.each([
    { level: 'default', padding: false },
    { zstd: { level: 4 }, padding: false },
    { padding: { secret: 'a' } },
    { padding: { secret: 'a' }, encodings: 'auto' },
  ])('sends the same bytes at any load with %o', async (options) => {
    const { get, surge } = await serveUnderLoad(options, replying(BUNDLE_V2))
    const before = await get(BROWSER)
    surge()
    expect((await get(BROWSER)).raw.equals(before.raw)).toBe(true)
  })

  it("breaks ties by load under encodings: 'auto', and gives either tag its 304", async () => {
    const handler = ({ headers }) =>
      headers['if-none-match'] === '"v"' ? replying(null, { etag: '"v"' }, 304)() : replying(TEXT, { etag: '"v"' })()
    const { get, surge, calm } = await serveUnderLoad({ encodings: 'auto' }, handler)
    const revalidate = async ({ headers: { etag } }) => {
      const res = await get(BROWSER, { 'if-none-match': etag })
      expect([res.status, res.headers.etag]).toEqual([304, etag])
    }
    const first = await get(BROWSER)
    expect((await get('br;q=0.5, zstd')).coding).toBe('zstd')
    surge()
    const second = await get(BROWSER)
    expect([first.coding, second.coding]).toEqual(['br', 'zstd'])
    await revalidate(first)
    calm()
    await revalidate(second)
  })

  it('pads each level by another amount', async () => {
    const handler = ({ url }) => replying(BUNDLE_V2.subarray(0, 9000) + url)()
    const servers = [await serveUnderLoad({}, handler), await serveUnderLoad({ padding: false }, handler)]
    const lengths = (server) =>
      Promise.all(Array.from({ length: 12 }, async (_, at) => (await server.get('zstd', {}, `/${at}`)).raw.length))
    const extras = async () => {
      const [padded, bare] = await Promise.all(servers.map(lengths))
      return padded.map((length, at) => length - bare[at])
    }
    const dense = await extras()
    for (const server of servers) server.surge()
    expect(new Set((await extras()).map((extra, at) => extra - dense[at])).size).toBeGreaterThan(3)
  })

  it('does not keep sending what it cached while busy', async () => {
    const { get, surge, calm } = await serveUnderLoad({ cache: true }, replying(BUNDLE_V2))
    surge()
    for (let at = 0; at < 2; at++) await get('zstd')
    const quick = await get('zstd')
    calm()
    expect((await get('zstd')).raw.length).toBeLessThan(quick.raw.length * 0.95)
  })
})

it.each([0, 1, 2, 6, 9])('uses an encoder again at level %i of gzip and deflate', async (level) => {
  const options = { gzip: { level }, deflate: { level }, onlyIfSmaller: false, cache: false }
  const { get } = await adapters[0].serve(options, ({ url }) => replying(BUNDLE_V2.subarray(0, Number(url.slice(1))))())
  for (const coding of ['gzip', 'deflate']) {
    for (const length of [2000, 100_000, 3000]) {
      const reply = await get(coding, {}, `/${length}`)
      expect([reply.coding, reply.bytes().equals(BUNDLE_V2.subarray(0, length))]).toEqual([coding, true])
    }
  }
})
