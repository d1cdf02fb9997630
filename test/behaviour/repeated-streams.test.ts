// A streamed body that repeats is compressed once, and only its content decides what is sent.
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it, vi } from 'vitest'
import { adapters } from '../support/adapters'
import { BUNDLE_V1, TEXT } from '../support/data'

const FILE = Buffer.concat([BUNDLE_V1, BUNDLE_V1])
const piecesOf = (bytes) => [0, 70_000, 140_000].map((at) => bytes.subarray(at, at < 140_000 ? at + 70_000 : undefined))

describe.each(adapters)('$name', ({ name, serve }) => {
  const file = (bytes, headers = {}) => ({
    headers: { 'content-type': 'text/javascript', 'content-length': String(bytes.length), etag: '"1"', ...headers },
    body: Readable.from(piecesOf(bytes)),
  })
  async function repeat({ get }, times) {
    const replies = []
    for (let at = 0; at < times; at++) replies.push(await get('br'))
    return replies
  }

  // An upgrade waits for an idle core, and is the same behind every adapter. So one of each kind is enough.
  it.runIf(name === 'express 5' || name === 'hono')('comes from the cache, and then at the highest level', async () => {
    const bytes = FILE.subarray(0, 15_000)
    const body = () => Readable.from([0, 5000, 10_000].map((at) => bytes.subarray(at, at + 5000)))
    const app = await serve({ effort: 'fastest', load: { signal: () => 0 } }, () => ({ ...file(bytes), body: body() }))
    const replies = await repeat(app, 3)
    for (const reply of replies) expect(reply.bytes().equals(bytes)).toBe(true)
    expect(app.stats().cache.hits).toBe(1)
    await vi.waitFor(() => expect(app.stats().cache.upgrades).toBe(1), 40_000)
    const upgraded = await app.get('br')
    expect(upgraded.bytes().equals(bytes)).toBe(true)
    expect(upgraded.raw.length).toBeLessThan(replies[1].raw.length * 0.9)
  })

  it.each([0, 100_000, FILE.length - 1])('is sent anew if byte %i changes under the same tag', async (at) => {
    const bytes = Buffer.from(FILE)
    const app = await serve({ effort: 'fastest', load: { signal: () => 1 } }, () => file(Buffer.from(bytes)))
    for (const warmUps of [2, 6]) {
      await repeat(app, warmUps)
      bytes[at] ^= 1
      for (const reply of await repeat(app, 3)) expect(reply.bytes().equals(bytes)).toBe(true)
    }
  })

  const dated = () => file(FILE, { 'last-modified': new Date(0).toUTCString() })

  it('gets the balanced effort the first time, if it is a file', async () => {
    const app = await serve({ load: { signal: () => 0 } }, dated)
    await repeat(app, 2)
    expect(app.stats().effort.responses).toEqual({ balanced: 1, dense: 1 })
  })

  it('gets the quick effort the first time, once the site has outgrown the cache', async () => {
    const app = await serve({ load: { signal: () => 0 }, cache: { maxBytes: 300_000 } }, dated)
    for (let at = 0; at < 6; at++) await app.get('gzip', {}, `/${at}.js`)
    expect(app.stats().effort.responses).toEqual({ balanced: 4, quick: 2 })
  })

  it('needs no length or tag', async () => {
    const app = await serve({ effort: 'fastest', load: { signal: () => 1 } }, () => ({
      ...file(FILE),
      headers: { 'content-type': 'text/css' },
    }))
    for (const reply of await repeat(app, 5)) expect(reply.bytes().equals(FILE)).toBe(true)
    expect(app.stats().cache.hits).toBeGreaterThan(0)
  })

  it.each([{ 'set-cookie': 'a=b' }, { 'cache-control': 'private' }])('stays out with %o', async (headers) => {
    const app = await serve({}, () => file(FILE, headers))
    await repeat(app, 4)
    expect(app.stats().cache).toMatchObject({ entries: 0, bytes: 0 })
  })

  it('is not held back when it pauses', async () => {
    let pause = () => {}
    async function* pieces() {
      yield TEXT
      await pause()
      yield TEXT
    }
    const app = await serve({}, () => ({ ...file(Buffer.from(TEXT + TEXT)), body: Readable.from(pieces()) }))
    await repeat(app, 4)
    let resume
    pause = () => new Promise((resolve) => (resume = resolve))
    const reply = await app.open('/', { 'accept-encoding': 'gzip' })
    await vi.waitFor(() => expect(reply.soFar()).toBe(TEXT))
    await sleep(10)
    resume()
    expect((await reply.all()).text()).toBe(TEXT + TEXT)
  })

  it('keeps within the cache budget', async () => {
    const app = await serve(
      { effort: 'fastest', load: { signal: () => 1 }, cache: { maxBytes: FILE.length + 1000 } },
      () => file(FILE),
    )
    await repeat(app, 5)
    expect(app.stats().cache.hits).toBe(3)
    expect(app.stats().cache.bytes).toBeLessThan(FILE.length)
  })
})
