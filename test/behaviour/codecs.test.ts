import { Readable } from 'node:stream'
import zlib from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { large, TEXT } from '../support/data'

const members = { name: 'members', createEncoder: () => ({ write: (input) => zlib.gzipSync(input) }) }
const fail = () => {
  throw new Error('the codec is broken')
}

describe.each(adapters)('$name', ({ serve }) => {
  it('uses a custom coding only for a client that names it', async () => {
    const { get } = await serve({ codecs: [members] }, ({ url }) =>
      replying(url === '/' ? TEXT : Readable.from([TEXT, '']), { etag: '"a"' })(),
    )
    for (const path of ['/', '/stream']) {
      const res = await get('gzip, members', {}, path)
      expect([res.coding, res.headers.etag, zlib.gunzipSync(res.raw).toString()]).toEqual([
        'members',
        '"a--members"',
        TEXT,
      ])
    }
    expect([(await get('*')).coding, (await get('gzip, members;q=0.5')).coding]).toEqual(['gzip', 'gzip'])
  })

  it('lets a codec claim media types, which only it then encodes', async () => {
    const { get } = await serve({ codecs: [{ ...members, types: /^image\/gif$/ }] }, ({ url }) =>
      replying(TEXT, { 'content-type': url.slice(1) })(),
    )
    const seen = async (accepted, type) => {
      const res = await get(accepted, {}, `/${type}`)
      return [res.coding, res.headers.vary]
    }
    expect(await seen('gzip, members', 'image/gif')).toEqual(['members', 'Accept-Encoding'])
    expect(await seen('gzip', 'image/gif')).toEqual([undefined, 'Accept-Encoding'])
    expect(await seen('gzip, members', 'text/plain')).toEqual(['gzip', 'Accept-Encoding'])
  })

  it('sends the right bytes for a codec that returns its input', async () => {
    const chunks = Array.from({ length: 60 }, (_, at) => Buffer.alloc(30_000, at))
    const { get } = await serve(
      { codecs: [{ name: 'same', createEncoder: () => ({ write: (input) => input }) }] },
      replying(() => Readable.from(chunks)),
    )
    expect((await get('same')).raw.equals(Buffer.concat(chunks))).toBe(true)
  })

  it.each([
    ['in createEncoder', { createEncoder: fail }],
    ['in profile', { profile: fail }],
    ['in write', { createEncoder: () => ({ write: fail, close: fail }) }],
    ['later', { createEncoder: () => ({ write: async () => fail() }) }],
    ['by returning no bytes', { createEncoder: () => ({ write: () => 'text' }) }],
  ])('contains a codec that fails %s', async (_where, change) => {
    const bodies = { '/': () => TEXT, '/large': () => large(200_000), '/stream': () => Readable.from([TEXT, TEXT]) }
    const { get, stats } = await serve({ codecs: [{ ...members, ...change }] }, ({ url }) => replying(bodies[url])())
    for (const path of Object.keys(bodies))
      expect(
        await get('members', {}, path).then(
          ({ status }) => status,
          () => 'broken',
        ),
      ).toBeOneOf([500, 'broken'])
    expect([(await get('gzip')).text(), stats().encoders.live]).toEqual([TEXT, 0])
  })

  it.each([
    { name: 'gzip' },
    { name: 'a\r\nb' },
    { name: 'a--b' },
    { createEncoder: undefined },
    { types: 'image/gif' },
  ])('refuses the codec %j', async (change) => {
    await expect(async () => serve({ codecs: [{ ...members, ...change }] }, replying(TEXT))).rejects.toThrow(
      `"codecs[0].${Object.keys(change)}"`,
    )
  })
})
