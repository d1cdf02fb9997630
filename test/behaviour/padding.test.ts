import { Readable } from 'node:stream'
import { describe, expect, it } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { TEXT } from '../support/data'
import { CODINGS } from '../support/decode'

describe.each(adapters)('$name', ({ serve }) => {
  it.each(CODINGS)('pads whole bodies in %s over maxBytes consecutive lengths', async (coding) => {
    const handler = ({ url }) => replying(TEXT + url)()
    const padded = await serve({ padding: { maxBytes: 4, secret: 'a' } }, handler)
    const bare = await serve({ padding: false, level: 'default' }, handler)
    const extras = new Set()
    for (let at = 0; at < 28; at++) {
      const res = await padded.get(coding, {}, `/${at}`)
      expect(res.text()).toBe(`${TEXT}/${at}`)
      extras.add(res.raw.length - (await bare.get(coding, {}, `/${at}`)).raw.length)
    }
    // Brotli's header ends on a byte only when it is padded, which moves the last byte of some bodies.
    expect(extras.size).toBeOneOf(coding === 'br' ? [4, 5] : [4])
    expect(Math.max(...extras) - Math.min(...extras) + 1).toBe(extras.size)
  })

  it('gives the same bytes for the same body and secret, and others for another secret', async () => {
    const rawWith = async (secret) =>
      (await (await serve({ padding: { maxBytes: 400, secret } }, replying(TEXT))).get('gzip')).raw
    expect((await rawWith('one')).equals(await rawWith('one'))).toBe(true)
    expect((await rawWith('one')).length).not.toBe((await rawWith('two')).length)
  })

  it('teaches nothing by repetition with the default key', async () => {
    const { get } = await serve({ padding: { maxBytes: 400 } }, replying(TEXT))
    const first = await get('gzip')
    for (let again = 0; again < 3; again++) expect((await get('gzip')).raw.equals(first.raw)).toBe(true)
  })

  it.each(CODINGS)('gives a body in %s one length, whether it is new, cached or private', async (coding) => {
    const options = { padding: { maxBytes: 200 }, effort: 'default' }
    const { get } = await serve(options, ({ url, headers }) =>
      replying(TEXT + url, headers['x-private'] ? { 'cache-control': 'private' } : {})(),
    )
    const lengths = new Set()
    for (const headers of [{}, {}, {}, { 'x-private': '1' }]) {
      lengths.add((await get(coding, headers, '/same')).raw.length)
      await get(coding, headers, `/other/${'x'.repeat(lengths.size * 50)}`)
    }
    expect(lengths.size).toBe(1)
  })

  it.each(CODINGS)('lets the last byte of a body change its padding in %s', async (coding) => {
    const { get } = await serve({ padding: { maxBytes: 200 } }, ({ url }) => replying(TEXT + url)())
    const lengths = []
    for (const last of 'abcdefghij') lengths.push((await get(coding, {}, `/${last}`)).raw.length)
    expect(Math.max(...lengths) - Math.min(...lengths)).toBeGreaterThan(20)
  })

  it.each(CODINGS)('pads a stream in %s at random', async (coding) => {
    const { get } = await serve(
      { padding: { maxBytes: 400 } },
      replying(() => Readable.from([TEXT, TEXT])),
    )
    const lengths = []
    for (let again = 0; again < 10; again++) {
      const res = await get(coding)
      expect(res.text()).toBe(TEXT + TEXT)
      lengths.push(res.raw.length)
    }
    expect(Math.max(...lengths) - Math.min(...lengths)).toBeGreaterThan(40)
  })
})
