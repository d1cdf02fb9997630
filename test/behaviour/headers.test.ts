import { Readable } from 'node:stream'
import { describe, expect, it } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { large, TEXT } from '../support/data'
import { CODINGS } from '../support/decode'

/** A handler with its own, naive, conditional logic. */
const conditional =
  (tag, seen = []) =>
  ({ headers, method }) => {
    seen.push({ ...headers })
    if (method === 'PUT') return { status: headers['if-match'] === tag ? 204 : 412 }
    if (headers['if-none-match']?.split(', ').includes(tag)) return { status: 304, headers: { etag: tag } }
    return replying(TEXT, { etag: tag })()
  }

describe.each(adapters)('$name', ({ serve, name }) => {
  it.each([
    [{}, 'Accept-Encoding'],
    [{ vary: 'Origin' }, 'Origin, Accept-Encoding'],
    [{ vary: 'accept-encoding, Origin' }, 'accept-encoding, Origin'],
    [{ vary: 'Not a, valid name' }, 'Not a, valid name, Accept-Encoding'],
    [{ vary: '*' }, '*'],
    [{ 'content-type': 'image/gif' }, undefined],
  ])('turns %j into Vary: %s', async (headers, vary) => {
    expect((await (await serve({}, replying(TEXT, headers))).get('gzip')).headers.vary).toBe(vary)
  })

  it('adds Vary to identity, small, 206 and 304 replies', async () => {
    for (const [body, status, coding] of [
      [TEXT, 200],
      ['hi', 200, 'gzip'],
      [TEXT, 206, 'gzip'],
      [undefined, 304, 'gzip'],
    ]) {
      expect((await (await serve({}, replying(body, {}, status))).get(coding)).headers.vary).toBe('Accept-Encoding')
    }
  })

  it.each(CODINGS)('gives whole bodies in %s their exact length and no Accept-Ranges', async (coding) => {
    for (const body of [Buffer.from(TEXT), large(1_500_000)]) {
      const headers = { 'content-length': String(body.length), 'accept-ranges': 'bytes' }
      const { get, stats } = await serve({}, replying(body, headers))
      const res = await get(coding)
      expect([res.coding, res.headers['content-length']]).toEqual([coding, String(res.raw.length)])
      expect(res.headers['accept-ranges']).toBeUndefined()
      expect(res.bytes().equals(body)).toBe(true)
      expect(stats().codings).toEqual({ [coding]: { responses: 1, bytesIn: body.length, bytesOut: res.raw.length } })
    }
  })

  it('drops the declared length of a stream', async () => {
    const chunks = async function* () {
      yield TEXT
      await new Promise((resolve) => setTimeout(resolve, 30))
      yield TEXT
    }
    const length = String(2 * Buffer.byteLength(TEXT))
    const res = await (
      await serve(
        {},
        replying(() => Readable.from(chunks()), { 'content-length': length }),
      )
    ).get('gzip')
    expect([res.coding, res.headers['content-length'], res.text()]).toEqual(['gzip', undefined, TEXT + TEXT])
  })

  // A Fetch server works out lengths for itself.
  it.skipIf(name === 'hono')('sends no length with contentLength: false', async () => {
    const res = await (await serve({ contentLength: false }, replying(TEXT))).get('gzip')
    expect([res.coding, res.headers['content-length'], res.text()]).toEqual(['gzip', undefined, TEXT])
  })

  it.each([
    ['"abc"', '"abc--br"'],
    ['W/"abc"', 'W/"abc--br"'],
    ['"page-pt-br"', '"page-pt-br--br"'],
    ['"a--b,c"', '"a--b,c--br"'],
    ['abc', 'abc--br'],
  ])('sends %s as %s, and both conditions work with it', async (tag, sent) => {
    const { get, send } = await serve({}, conditional(tag))
    expect((await get('br')).headers.etag).toBe(sent)
    expect((await get()).headers.etag).toBe(tag)
    const again = await get('gzip, br', { 'if-none-match': `"other--gzip", ${sent}` })
    expect([again.status, again.headers.etag]).toEqual([304, sent])
    const plain = await get('br', { 'if-none-match': tag })
    expect([plain.status, plain.headers.etag]).toEqual([304, tag])
    expect((await send('/', { 'if-match': sent }, { method: 'PUT' })).status).toBe(204)
  })

  it('does not revalidate a coding that this request does not accept', async () => {
    const res = await (await serve({}, conditional('"abc"'))).get('gzip', { 'if-none-match': '"abc--br"' })
    expect([res.status, res.headers.etag]).toEqual([200, '"abc--gzip"'])
  })

  it('never strips If-Range', async () => {
    const seen = []
    await (await serve({}, conditional('"abc"', seen))).get('br', { 'if-range': '"abc--br"', range: 'bytes=0-1' })
    expect(seen[0]['if-range']).toBe('"abc--br"')
  })

  it.each([
    ['weak', 'W/"abc"'],
    ['drop', undefined],
    ['keep', '"abc"'],
  ])("sends etag: '%s' as %s", async (etag, sent) => {
    const { get } = await serve({ etag }, conditional('"abc"'))
    expect([(await get('br')).headers.etag, (await get()).headers.etag]).toEqual([sent, '"abc"'])
  })

  it('keeps a weakened tag weak in a 304', async () => {
    const { get } = await serve({ etag: 'weak' }, replying(undefined, { etag: '"abc"' }, 304))
    expect((await get('br', { 'if-none-match': 'W/"abc"' })).headers.etag).toBe('W/"abc"')
  })
})
