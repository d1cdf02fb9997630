import { describe, expect, it } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { BROWSER, rawExchange } from '../support/client'
import { TEXT } from '../support/data'

describe.each(adapters)('$name', ({ serve, isHttp2 }) => {
  it.each([
    [undefined, undefined],
    ['', undefined],
    [BROWSER, 'zstd'],
    ['deflate', 'deflate'],
    ['gzip;q=1.0, zstd;q=0.5', 'gzip'],
    ['gzip;q=0.5, identity', undefined],
    ['GZip', 'gzip'],
    ['x-gzip', 'gzip'],
    ['gzip ; Q=0.8', 'gzip'],
    [',,gzip,', 'gzip'],
    ['*', 'gzip'],
    ['gzip;q=0, *', 'zstd'],
    ['identity;q=0', undefined],
    ['*;q=0', undefined],
    ['zstd;q=high, ;;=, "br, gzip', 'gzip'],
    [`${','.repeat(12_000)}br`, 'br'],
  ])('answers Accept-Encoding number %# with the right coding', async (header, coding) => {
    const res = await (await serve({}, replying(TEXT))).get(header)
    expect([res.status, res.coding, res.text()]).toEqual([200, coding, TEXT])
  })

  it('breaks ties by the order of encodings', async () => {
    const { get } = await serve({ encodings: ['gzip', 'br'] }, replying(TEXT))
    expect((await get(BROWSER)).coding).toBe('gzip')
    expect((await get('zstd')).coding).toBeUndefined()
  })

  it('does not offer a coding that is turned off', async () => {
    expect((await (await serve({ zstd: false }, replying(TEXT))).get(BROWSER)).coding).toBe('br')
  })

  it.skipIf(isHttp2)('reads two header lines as one list', async () => {
    const { port } = await serve({}, replying(TEXT))
    const lines = 'Accept-Encoding: compress\r\nAccept-Encoding: gzip'
    const { head } = await rawExchange(port, `GET / HTTP/1.1\r\nHost: a\r\n${lines}\r\nConnection: close\r\n\r\n`)
    expect(head).toMatch(/content-encoding: gzip/i)
  })

  it('encodes below the threshold for a client that refuses identity', async () => {
    const res = await (await serve({}, replying('hi'))).get('br, identity;q=0')
    expect([res.coding, res.text()]).toEqual(['br', 'hi'])
  })

  it.each(['identity;q=0', '*;q=0'])('answers %s with 406 under strict, before the handler runs', async (header) => {
    let runs = 0
    const { get } = await serve({ strict: true }, () => (runs++, replying(TEXT)()))
    const res = await get(header)
    expect([res.status, res.headers.vary, runs]).toEqual([406, 'Accept-Encoding', 0])
    expect((await get('compress')).status).toBe(200)
  })
})
