import { Readable } from 'node:stream'
import { describe, expect, it } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { TEXT } from '../support/data'

const GUARDED = { crossSite: 'identity' }
const ATTACK = { cookie: 'a=b', 'sec-fetch-site': 'cross-site' }

describe.each(adapters)('$name', ({ serve }) => {
  it('leaves uncompressed only what another site asks for with credentials, and always says that it varies', async () => {
    const { get, stats } = await serve(GUARDED, ({ url }) => replying(url === '/' ? TEXT : Readable.from([TEXT]))())
    for (const [headers, coding] of [
      [ATTACK, undefined],
      [{ authorization: 'a', 'sec-fetch-site': 'same-site' }, undefined],
      [{ ...ATTACK, 'accept-encoding': 'gzip, identity;q=0' }, undefined],
      [{ cookie: 'a=b', 'sec-fetch-site': 'none', 'sec-purpose': 'prefetch;prerender' }, undefined],
      [{ 'sec-fetch-site': 'cross-site' }, 'gzip'],
      [{ cookie: 'a=b', 'sec-fetch-site': 'same-origin' }, 'gzip'],
      [{ cookie: 'a=b', 'sec-fetch-site': 'none' }, 'gzip'],
      [{ cookie: 'a=b' }, 'gzip'],
    ])
      for (const path of ['/', '/stream']) {
        const res = await get('gzip', headers, path)
        expect([res.coding, res.text(), res.headers.vary]).toEqual([coding, TEXT, 'Accept-Encoding, Sec-Fetch-Site'])
      }
    expect(stats().skipped).toEqual({ 'cross-site': 8 })
  })

  it.each([
    [GUARDED, 'public, max-age=60', 'gzip', 'Accept-Encoding'],
    [GUARDED, 'public, private', undefined, 'Accept-Encoding, Sec-Fetch-Site'],
    [{}, 'private', 'gzip', 'Accept-Encoding'],
  ])('with %o and "%s" sends %s', async (options, cacheControl, coding, vary) => {
    const res = await (await serve(options, replying(TEXT, { 'cache-control': cacheControl }))).get('gzip', ATTACK)
    expect([res.coding, res.headers.vary]).toEqual([coding, vary])
  })
})
