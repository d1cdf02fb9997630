import { PassThrough, Readable } from 'node:stream'
import { describe, expect, it, vi } from 'vitest'
import { capabilities } from '../../src'
import { adapters, replying } from '../support/adapters'
import { BUNDLE_V1, BUNDLE_V2, JSON_BODY } from '../support/data'
import { ALL_CODINGS, DICTIONARY, FILE_RULE, FRESH, holding, VERSION_RULE } from '../support/dictionaries'
import { watchWarnings } from '../support/system'

const VARY = 'Accept-Encoding, Available-Dictionary'
const HELD = holding(DICTIONARY)
const withFile = { dictionaries: [{ ...FILE_RULE, id: 'a "1"', matchDest: ['', 'script'], maxAge: '1h' }] }
const versioned = { dictionaries: [VERSION_RULE] }

describe.each(adapters)('$name', ({ serve }) => {
  it.each(['dcz', 'dcb', 'br-dictionary'])('sends %s, whole and, where the engine can, streamed', async (coding) => {
    const { get } = await serve(withFile, ({ url }) =>
      replying(url === '/api/whole' ? JSON_BODY : Readable.from([JSON_BODY, JSON_BODY]))(),
    )
    const whole = await get(`gzip, ${coding}`, HELD, '/api/whole')
    expect([whole.coding, whole.text(DICTIONARY), whole.headers.vary]).toEqual([coding, JSON_BODY, VARY])
    expect(whole.raw.length).toBeLessThan((await get('gzip', {}, '/api/whole')).raw.length / 2)
    const streamed = await get(`gzip, ${coding}`, HELD, '/api/stream')
    expect([streamed.coding, streamed.text(DICTIONARY)]).toEqual([
      capabilities()[coding].streams ? coding : 'gzip',
      JSON_BODY + JSON_BODY,
    ])
  })

  it.each([
    ['dcz', ALL_CODINGS, HELD, '/api/a?b=c'],
    ['dcb', 'dcz;q=0.5, dcb, br-dictionary', HELD, '/api/a'],
    ['gzip', 'dcz;q=0.5, gzip', HELD, '/api/a'],
    ['gzip', '*', HELD, '/api/a'],
    ['zstd', ALL_CODINGS, HELD, '/elsewhere'],
    ['zstd', ALL_CODINGS, { 'dictionary-id': '"a \\"1\\""' }, '/api/a'],
    ['zstd', ALL_CODINGS, holding('something else'), '/api/a'],
    ['zstd', ALL_CODINGS, { 'available-dictionary': ':AAAA:' }, '/api/a'],
    ['zstd', ALL_CODINGS, { 'available-dictionary': '../../etc' }, '/api/a'],
  ])('chooses %s for %s with %j at %s', async (coding, accepted, headers, path) => {
    const res = await (await serve(withFile, replying(JSON_BODY))).get(accepted, headers, path)
    expect([res.status, res.coding, res.text(DICTIONARY)]).toEqual([200, coding, JSON_BODY])
  })

  it('uses a dictionary from 128 bytes up, and never for a range', async () => {
    const { get } = await serve(withFile, ({ url }) =>
      replying(JSON_BODY.slice(-url.slice(5)), {}, url === '/api/206' ? 206 : 200)(),
    )
    const codings = await Promise.all(
      [127, 400, 206].map(async (length) => (await get('identity, dcb, dcz', HELD, `/api/${length}`)).coding),
    )
    expect(codings).toEqual([undefined, 'dcz', undefined])
  })

  it.each([
    ['dcz', { 'sec-fetch-site': 'same-origin', 'sec-fetch-mode': 'no-cors' }, {}],
    ['dcz', { 'sec-fetch-site': 'cross-site' }, {}],
    ['dcz', { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate' }, {}],
    [
      'zstd',
      { 'sec-fetch-site': 'same-site', 'sec-fetch-mode': 'no-cors', origin: 'https://b.example' },
      { 'access-control-allow-origin': '*' },
    ],
    ['zstd', { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'cors' }, { 'access-control-allow-origin': '*' }],
    [
      'zstd',
      { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'cors', origin: 'https://b.example' },
      { 'access-control-allow-origin': 'https://c.example' },
    ],
    [
      'dcz',
      { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'cors', origin: 'https://b.example' },
      { 'access-control-allow-origin': 'https://b.example' },
    ],
  ])('chooses %s for a requester with %j, given %j', async (coding, asked, sent) => {
    const { get } = await serve(withFile, replying(JSON_BODY, sent))
    expect((await get(ALL_CODINGS, { ...HELD, ...asked }, '/api/a')).coding).toBe(coding)
  })

  it('puts the dictionary in the ETag, and revalidates only with that dictionary', async () => {
    const { get, send } = await serve(withFile, ({ headers }) =>
      headers['if-none-match'] === '"v"'
        ? { status: 304, headers: { etag: '"v"' } }
        : replying(JSON_BODY, { etag: '"v"', 'x-match': headers['if-match'] ?? '' })(),
    )
    const { etag } = (await get('dcz', HELD, '/api/a')).headers
    expect(etag).toMatch(/^"v--dcz-[0-9a-f]{12}"$/)
    const again = await get('dcz', { ...HELD, 'if-none-match': etag }, '/api/a')
    expect([again.status, again.headers.etag, again.headers.vary]).toEqual([304, etag, VARY])
    expect((await get('dcz', { ...holding('other'), 'if-none-match': etag }, '/api/a')).status).toBe(200)
    expect((await send('/api/a', { 'if-match': etag }, { method: 'PUT' })).headers['x-match']).toBe('"v"')
  })

  it('serves the dictionary file, compressed, whatever the filter says', async () => {
    const { get, send } = await serve({ ...withFile, filter: () => false }, replying('the handler'))
    const res = await get('br', {}, FILE_RULE.path)
    expect([res.coding, res.bytes().equals(DICTIONARY)]).toEqual(['br', true])
    expect(res.headers).toMatchObject({
      'use-as-dictionary': 'match="../api/*", match-dest=("" "script"), id="a \\"1\\""',
      'cache-control': 'public, max-age=3600',
    })
    expect((await get('br', { 'if-none-match': res.headers.etag }, FILE_RULE.path)).status).toBe(304)
    expect((await send(FILE_RULE.path, {}, { method: 'HEAD' })).headers['content-length']).toBe(
      String(DICTIONARY.length),
    )
  })

  it('gives absolute URLs under proxyPrefix', async () => {
    const { get } = await serve({ ...withFile, proxyPrefix: '/shop/' }, replying('a'))
    expect((await get('br', {}, '/api/a/b')).headers.link).toBe(
      '</shop/dictionaries/api>; rel="compression-dictionary"',
    )
    expect((await get('br', {}, FILE_RULE.path)).headers['use-as-dictionary']).toMatch(/^match="\/shop\/api\/\*"/)
  })

  it.each([
    ["default-src 'none'; script-src 'self'", false],
    ["default-src 'self'; connect-src https://api.example", false],
    ["default-src 'self', connect-src 'none'", false],
    ['sandbox allow-scripts', false],
    ['connect-src site.test/other/', false],
    ["default-src 'none'; CONNECT-SRC 'self'", true],
    ['connect-src https://*.test', true],
    ["script-src 'self'", true],
  ])('under the policy "%s", a page links the file: %s', async (policy, isLinked) => {
    const headers = { 'content-type': 'text/html', 'content-security-policy': policy }
    const { get } = await serve(withFile, replying('a', headers))
    expect('link' in (await get('br', { 'x-forwarded-host': 'site.test' })).headers).toBe(isLinked)
  })

  it('announces the file on pages and on matching responses, beside any other Link', async () => {
    const { get } = await serve(withFile, ({ url }) =>
      replying('a', { 'content-type': url === '/' ? 'text/html' : 'image/gif', link: '</a>; rel=next' })(),
    )
    const both = (root) => `</a>; rel=next, <${root}/dictionaries/api>; rel="compression-dictionary"`
    expect((await get()).headers.link).toBe(both('.'))
    const image = await get('br', {}, '/api/a')
    expect([image.headers.link, image.headers.vary]).toEqual([both('..'), undefined])
    expect((await get('br', {}, '/other')).headers.link).toBe('</a>; rel=next')
  })

  it.each([
    ['whole', 'br', () => BUNDLE_V1],
    ['whole', undefined, () => BUNDLE_V1.toString()],
    ['streamed', 'br', () => Readable.from([BUNDLE_V1.subarray(0, 999), BUNDLE_V1.subarray(999)])],
    ['streamed', undefined, () => Readable.from([BUNDLE_V1.subarray(0, 999), BUNDLE_V1.subarray(999)])],
  ])('keeps a %s response sent in %s for its next version', async (_kind, coding, first) => {
    const { get } = await serve(versioned, ({ url }) => replying(url === '/app.1.js' ? first : BUNDLE_V2, FRESH)())
    expect((await get(coding, {}, '/app.1.js')).headers).toMatchObject({
      'use-as-dictionary': 'match="./app.*.js"',
      vary: VARY,
    })
    const res = await get(ALL_CODINGS, holding(BUNDLE_V1), '/app.2.js')
    expect([res.coding, res.bytes(BUNDLE_V1).equals(BUNDLE_V2), res.raw.length < 6000]).toEqual(['dcz', true, true])
  })

  it.each([
    [false, {}, {}, 404],
    [false, {}, { 'cache-control': 'private, max-age=600' }, 200],
    [false, {}, { 'cache-control': 'no-store' }, 200],
    [false, {}, { 'set-cookie': 'a=b' }, 200],
    [false, { authorization: 'Bearer a' }, {}, 200],
    [true, { authorization: 'Bearer a' }, { 'cache-control': 'public, max-age=600' }, 200],
  ])('makes a dictionary (%s) of the reply to %j with %j and status %i', async (becomes, asked, sent, status) => {
    const { get } = await serve(versioned, ({ url }) =>
      (url === '/app.1.js' ? replying(BUNDLE_V1, { ...FRESH, ...sent }, status) : replying(BUNDLE_V2, FRESH))(),
    )
    expect('use-as-dictionary' in (await get('br', asked, '/app.1.js')).headers).toBe(becomes)
    expect((await get('dcz', { ...asked, ...holding(BUNDLE_V1) }, '/app.2.js')).coding).toBe(
      becomes ? 'dcz' : undefined,
    )
    expect((await get('dcz', holding(BUNDLE_V1), '/app.2.js')).coding).toBeUndefined()
  })

  it('does not keep half a response', async () => {
    const source = new PassThrough()
    source.write(BUNDLE_V1)
    const { open, get } = await serve(versioned, ({ url }) =>
      replying(url === '/app.1.js' ? source : BUNDLE_V2, FRESH)(),
    )
    const res = await open('/app.1.js', { 'accept-encoding': 'gzip' })
    await vi.waitFor(() => expect(res.soFar()).toBe(BUNDLE_V1.toString()))
    source.destroy(new Error('failed'))
    await res.all().catch(() => {})
    expect((await get('dcz', holding(BUNDLE_V1), '/app.2.js')).coding).toBeUndefined()
  })

  it("does not use one rule's dictionary under another", async () => {
    const { get } = await serve({ dictionaries: [VERSION_RULE, { match: '/lib.*.js' }] }, replying(BUNDLE_V1, FRESH))
    await get('br', {}, '/app.1.js')
    expect((await get('dcz', holding(BUNDLE_V1), '/lib.2.js')).coding).toBeUndefined()
  })

  it('warns once of a rule with no lifetime, unless maxAge gives one', async () => {
    const warnings = watchWarnings()
    const { get } = await serve(
      { dictionaries: [VERSION_RULE, { match: '/lib.*.js', maxAge: '1m' }] },
      replying(BUNDLE_V1),
    )
    for (const path of ['/app.1.js', '/app.2.js']) await get('br', {}, path)
    expect((await get('br', {}, '/lib.1.js')).headers['cache-control']).toBe('max-age=60')
    expect(warnings.map(({ code, message }) => [code, message.includes('"/app.*.js"')])).toEqual([
      ['WIREPRESS_NO_LIFETIME', true],
    ])
  })

  it('falls back to an ordinary coding when the dictionary does not fit the budget', async () => {
    const dictionaries = [{ ...FILE_RULE, bytes: BUNDLE_V1 }]
    const { get } = await serve({ dictionaries, maxEncoderMemory: '400kb' }, ({ url }) =>
      replying(url === '/api/whole' ? JSON_BODY : Readable.from([JSON_BODY, JSON_BODY]))(),
    )
    for (const path of ['/api/whole', '/api/stream'])
      expect((await get('dcz, gzip', holding(BUNDLE_V1), path)).coding).toBe('gzip')
  })

  it('gives a right body in some coding when the body has NUL bytes', async () => {
    const body = `${JSON_BODY}\0\0${JSON_BODY}`
    const res = await (await serve(withFile, replying(body))).get('dcb, gzip', HELD, '/api/a')
    expect([res.coding, res.text(DICTIONARY)]).toEqual([capabilities().dcb.streams ? 'dcb' : 'gzip', body])
  })
})
