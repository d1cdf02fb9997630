import { cpSync, mkdtempSync, readFileSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import zlib from 'node:zlib'
import express from 'express'
import * as fc from 'fast-check'
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest'
import { compress as zstd } from 'zstd-napi'
import { serveStatic } from '../../adapters/express'
import { precompress } from '../../src'
import { parseManifest } from '../../src/static/manifest'
import { readPath } from '../../src/static/serve/path'
import { BROWSER, listen } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, large, noise, ROOT, TEXT } from '../support/data'
import { ALL_CODINGS, holding } from '../support/dictionaries'
import { staticAdapters } from '../support/static'
import { folderWith, watchWarnings } from '../support/system'

const APP = '/app-Dk3x9QzB.js'
const built = mkdtempSync(join(tmpdir(), 'wirepress-'))
beforeAll(async () => {
  const earlier = mkdtempSync(join(built, '.earlier-'))
  writeFileSync(join(earlier, 'app-B7pLw2Xc.js'), BUNDLE_V1)
  writeFileSync(join(built, APP), BUNDLE_V2)
  await precompress(built, { previous: earlier })
})
afterAll(() => rmSync(built, { recursive: true }))

/** A copy of the build, with new file times, and `files` beside it. */
function site(files?) {
  const root = folderWith(files)
  cpSync(built, root, { recursive: true })
  return root
}

const soon = (check) => vi.waitFor(check, { timeout: 3000, interval: 50 })

describe.each(staticAdapters)('$name', ({ name, serve }) => {
  it.each([
    [BROWSER, {}, 'br'],
    ['gzip, zstd', {}, 'zstd'],
    ['br;q=0.5, gzip', {}, 'gzip'],
    ['*', {}, 'gzip'],
    ['deflate', {}, undefined],
    [ALL_CODINGS, holding(BUNDLE_V1), 'dcb'],
    ['br, dcz', holding(BUNDLE_V1), 'dcz'],
    ['br, br-dictionary', holding(BUNDLE_V1), 'br-dictionary'],
    [ALL_CODINGS, holding('other'), 'br'],
    [ALL_CODINGS, { ...holding(BUNDLE_V1), 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' }, 'br'],
  ])('answers %s with %j in %s, and HEAD and 304 agree', async (accepted, headers, coding) => {
    const { get, send } = await serve(site(), {}, { encode: coding && {} })
    const res = await get(accepted, headers, APP)
    expect([res.status, res.coding, res.bytes(BUNDLE_V1).equals(BUNDLE_V2)]).toEqual([200, coding, true])
    expect(res.headers).toMatchObject({
      'content-type': 'text/javascript; charset=utf-8',
      'content-length': String(res.raw.length),
      'cache-control': 'public, max-age=2592000',
      vary: 'Accept-Encoding, Available-Dictionary',
      'use-as-dictionary': 'match="./app-*.js"',
    })
    const head = await send(APP, { 'accept-encoding': accepted, ...headers }, { method: 'HEAD' })
    expect({ ...head.headers, date: '' }).toEqual({ ...res.headers, date: '' })
    const again = await get(accepted, { ...headers, 'if-none-match': res.headers.etag }, APP)
    expect([again.status, again.headers.etag, again.headers.vary]).toEqual([304, res.headers.etag, res.headers.vary])
    if (coding) expect((await get('identity', { 'if-none-match': res.headers.etag }, APP)).status).toBe(200)
  })

  it('puts the mount prefix in the pattern, and redirects to a folder within it', async () => {
    const { get } = await serve(site({ 'index.html': TEXT, 'a b/index.html': TEXT }), {}, { prefix: '/static' })
    expect((await get('br', {}, `/static${APP}?v=1`)).headers['use-as-dictionary']).toBe('match="../static/app-*.js"')
    expect((await get('br', {}, '/static/a%20b?q=1')).headers.location).toBe('/static/a%20b/?q=1')
    expect((await get('br', {}, '/static')).headers.location).toBe('/static/')
    expect((await get('br', {}, '/static/')).text()).toBe(TEXT)
  })

  it.each([
    [BUNDLE_V2, APP],
    [large(2_000_000), '/large.js'],
  ])('serves ranges of file %# from the original', async (bytes, path) => {
    const { get } = await serve(site({ 'large.js': large(2_000_000) }), {}, { encode: {} })
    const { etag, 'last-modified': time } = (await get(undefined, {}, path)).headers
    for (const [range, start, end] of [
      ['10-19', 10, 20],
      ['-5', bytes.length - 5, bytes.length],
      ['-99999999', 0, bytes.length],
    ]) {
      const res = await get(ALL_CODINGS, { range: `bytes=${range}`, 'if-range': etag }, path)
      expect([res.status, res.coding, res.headers['content-range']]).toEqual([
        206,
        undefined,
        `bytes ${start}-${end - 1}/${bytes.length}`,
      ])
      expect(res.raw.equals(bytes.subarray(start, end))).toBe(true)
    }
    const encodedTag = (await get('br', {}, path)).headers.etag
    for (const [status, headers] of [
      [416, { range: 'bytes=99999999-' }],
      [200, { range: 'bytes=0-1', 'if-range': encodedTag }],
      [206, { range: 'bytes=0-1', 'if-range': time }],
      [200, { range: 'lines=1-2' }],
      [304, { 'if-modified-since': time }],
      [304, { 'if-none-match': encodedTag }],
      [200, { 'if-match': encodedTag }],
      [412, { 'if-match': '"other"' }],
      [412, { 'if-unmodified-since': new Date(0).toUTCString() }],
    ]) {
      expect([headers, (await get('br', headers, path)).status]).toEqual([headers, status])
    }
  })

  it("serves other tools' variants with no manifest, but only those that match", async () => {
    const big = Buffer.concat([large(900_000), noise(900_000)])
    const root = folderWith({
      'a.css': TEXT,
      'a.css.gz': zlib.gzipSync(TEXT),
      'a.css.zst': zstd(Buffer.from(TEXT)),
      'a.css.br': zlib.brotliCompressSync('older'),
      'b.js': big,
      'b.js.gz': zlib.gzipSync(big),
    })
    const { get } = await serve(root)
    for (const [accepted, coding] of [
      ['gzip', 'gzip'],
      ['zstd', 'zstd'],
      ['br', undefined],
    ]) {
      const res = await get(accepted, {}, '/a.css')
      expect([res.coding, res.text(), res.headers.vary]).toEqual([coding, TEXT, 'Accept-Encoding'])
    }
    const res = await get('gzip', {}, '/b.js')
    expect([res.coding, res.bytes().equals(big)]).toEqual(['gzip', true])
  })

  it('notices files that are changed, added and removed, even with the same size and time', async () => {
    const root = site()
    utimesSync(join(root, APP), 1, 1)
    const { get } = await serve(root)
    expect((await get('br', {}, APP)).coding).toBe('br')
    const changed = Buffer.from(BUNDLE_V2).fill('x', 0, 9)
    writeFileSync(join(root, APP), changed)
    utimesSync(join(root, APP), 1, 1)
    await soon(async () => expect((await get(ALL_CODINGS, holding(BUNDLE_V1), APP)).raw.equals(changed)).toBe(true))
    writeFileSync(join(root, `${APP}.gz`), zlib.gzipSync(changed))
    await soon(async () => expect((await get(BROWSER, {}, APP)).coding).toBe('gzip'))
    rmSync(join(root, APP))
    await soon(async () => expect((await get(BROWSER, {}, APP)).status).toBe(404))
  })

  it('never sends a large file under the length of the one before it', async () => {
    const root = folderWith({ 'a.txt': large(900_000) })
    const { get } = await serve(root)
    await get(undefined, {}, '/a.txt')
    writeFileSync(join(root, 'a.txt'), noise(1_000_000))
    expect((await get(undefined, {}, '/a.txt')).raw.equals(noise(1_000_000))).toBe(true)
  })

  it('does not serve a damaged variant', async () => {
    const root = site()
    writeFileSync(join(root, `${APP}.br`), noise(statSync(join(root, `${APP}.br`)).size))
    expect((await (await serve(root)).get(BROWSER, {}, APP)).coding).toBe('zstd')
  })

  it('encodes a file with no variant on the fly, and sends an archive as it is', async () => {
    const archive = zlib.gzipSync(large(90_000))
    const { get } = await serve(
      folderWith({ 'a.txt': TEXT, 'archive.tar.gz': archive, 'empty.txt': '' }),
      {},
      { encode: {} },
    )
    expect([(await get(BROWSER, {}, '/a.txt')).coding, (await get(BROWSER, {}, '/empty.txt')).status]).toEqual([
      'zstd',
      200,
    ])
    const res = await get(BROWSER, {}, '/archive.tar.gz')
    expect([res.coding, res.headers['content-type'], res.raw.equals(archive)]).toEqual([
      undefined,
      'application/gzip',
      true,
    ])
    expect((await get(BROWSER, {}, '/archive.tar')).status).toBe(404)
  })

  it.each(['a b.txt', 'é ü.txt', '100%.txt', 'a#b.txt', 'a+b.txt', '%41.txt', 'a?b.txt'])('serves %s', async (name) => {
    const res = await (
      await serve(folderWith({ [name]: TEXT, [`${name}.gz`]: zlib.gzipSync(TEXT) }))
    ).get('gzip', {}, `/${encodeURIComponent(name)}`)
    expect([res.coding, res.text()]).toEqual(['gzip', TEXT])
  })

  it('reads nothing outside the root, and no dotfile', async () => {
    const outer = folderWith({
      'secret.txt': 'secret',
      'root-two/a.txt': 'secret',
      'root/.env': 'secret',
      'root/in.txt': 'in',
      'root/.well-known/a': 'in',
      'in.gz': zlib.gzipSync('in'),
    })
    const root = join(outer, 'root')
    for (const [target, link] of [
      ['../secret.txt', 'link.txt'],
      ['../root-two', 'folder'],
      ['in.txt', 'alias.txt'],
      ['../in.gz', 'in.txt.gz'],
    ])
      symlinkSync(target, join(root, link))
    const { get } = await serve(root)
    for (const path of [
      '/../secret.txt',
      '/%2e%2e/secret.txt',
      '/..%2fsecret.txt',
      '/..%5csecret.txt',
      '/..\\secret.txt',
      '/link.txt',
      '/folder/a.txt',
      '/.env',
      '/%2eenv',
      `/${'a'.repeat(3000)}`,
    ]) {
      // Hono's server refuses some of these itself.
      expect([path, (await get('gzip', {}, path)).status]).toEqual([
        path,
        name === 'hono' ? expect.toBeOneOf([400, 404]) : 404,
      ])
    }
    for (const path of ['/%', '/%E0%A4%A', '/in.txt%00']) expect((await get('gzip', {}, path)).status).toBe(400)
    for (const path of ['/alias.txt', '/.well-known/a', '/in.txt'])
      expect((await get('gzip', {}, path)).raw.toString()).toBe('in')
    expect((await (await serve(site())).get('gzip', {}, '/.wirepress.json')).status).toBe(404)
  })

  it('takes the options of serve-static', async () => {
    const root = folderWith({ 'home.htm': 'home', 'about.html': 'about', '.env': 'env', 'sub/home.htm': 'sub' })
    const tuned = await serve(root, {
      index: ['none.html', 'home.htm'],
      extensions: ['html'],
      maxAge: '1y',
      immutable: true,
      dotfiles: 'allow',
    })
    for (const [path, text] of [
      ['/', 'home'],
      ['/about', 'about'],
      ['/.env', 'env'],
      ['/sub/', 'sub'],
    ])
      expect((await tuned.get('br', {}, path)).text()).toBe(text)
    expect((await tuned.get()).headers['cache-control']).toBe('public, max-age=31536000, immutable')
    expect((await tuned.get('br', {}, '//sub')).headers.location).toBe('/sub/')
    const bare = await serve(root, {
      index: false,
      redirect: false,
      etag: false,
      lastModified: false,
      cacheControl: false,
      dotfiles: 'deny',
      fallthrough: false,
      cache: false,
    })
    for (const [path, status] of [
      ['/', 404],
      ['/sub', 404],
      ['/.env', 403],
      ['/about.html/', 404],
    ])
      expect((await bare.get('br', {}, path)).status).toBe(status)
    expect(Object.keys((await bare.get('br', {}, '/about.html')).headers).join()).not.toMatch(
      /etag|last-modified|cache-control/,
    )
  })

  it('lets setHeaders win, for the original whichever variant is sent', async () => {
    const root = site()
    const setHeaders = (res, path, stats) =>
      res.setHeader('cache-control', 'private').setHeader('x-file', `${path} ${stats.size}`).setHeader('vary', 'Origin')
    const { headers } = await (await serve(root, { setHeaders })).get('br', {}, APP)
    expect(headers).toMatchObject({
      'cache-control': 'private',
      'x-file': `${root}${APP} ${BUNDLE_V2.length}`,
      vary: 'Origin, Accept-Encoding, Available-Dictionary',
    })
    expect(headers['use-as-dictionary']).toBeUndefined()
  })

  it('falls back for a navigation, and not for a missing script', async () => {
    const { get } = await serve(folderWith({ 'index.html': TEXT }), { fallback: 'index.html', maxAge: '1y' })
    const page = await get('br', { accept: 'text/html,*/*' }, '/users/j.doe')
    expect([page.text(), page.headers['cache-control']]).toEqual([TEXT, 'no-cache'])
    expect((await get('br', { accept: '*/*', 'sec-fetch-mode': 'no-cors' }, '/gone.js')).status).toBe(404)
  })

  it.each(['{"format":1,"files":{"a":', '{"format":2}', '{"format":1,"files":{"../a":{}}}'])(
    'warns once of the manifest %s, and still serves',
    async (manifest) => {
      const warnings = watchWarnings()
      const root = site({ 'a.txt': 'a' })
      writeFileSync(join(root, '.wirepress.json'), manifest)
      const { get } = await serve(root)
      const res = await get(ALL_CODINGS, holding(BUNDLE_V1), APP)
      await get('br', {}, '/a.txt')
      expect([res.coding, res.bytes().equals(BUNDLE_V2), warnings.map(({ code }) => code)]).toEqual([
        'br',
        true,
        ['WIREPRESS_BAD_MANIFEST'],
      ])
    },
  )

  it('serves a build of manifest format 1', async () => {
    const fixture = join(ROOT, 'test/fixtures/build-v1')
    const [earlier, current] = ['earlier/app-B7pLw2Xc.js', `dist${APP}`].map((path) =>
      readFileSync(join(fixture, path)),
    )
    const { get } = await serve(join(fixture, 'dist'))
    for (const coding of ['br', 'zstd', 'gzip', 'dcb', 'dcz']) {
      const res = await get(coding, holding(earlier), APP)
      expect([res.coding, res.bytes(earlier).equals(current)]).toEqual([coding, true])
    }
  })

  it('names a bad option at set-up', async () => {
    await expect(serve(built, { maxAge: 'soon' })).rejects.toThrow('"maxAge"')
    await expect(serve(built, { fallback: '../a.html' })).rejects.toThrow('"fallback"')
    await expect(serve(built, { maxage_: 1 })).rejects.toThrow('"maxage_"')
  })
})

it('serves the path that earlier middleware rewrote the URL to', async () => {
  const rewrite = (req, _res, next) => ((req.url = '/index.html'), next())
  const { get } = await listen(
    http.createServer(express().use(rewrite, serveStatic(folderWith({ 'index.html': TEXT })))),
  )
  expect((await get('br', {}, '/users/')).text()).toBe(TEXT)
})

it('turns any URL path into a refusal or a path that stays inside', async () => {
  const piece = fc.constantFrom('/', '.', '..', '%2e', '%2F', '%5c', '\\', '%00', '%', 'a', '%25', '%c0%ae')
  const property = fc.property(fc.array(piece, { maxLength: 12 }), (pieces) => {
    const path = readPath(pieces.join(''), 'allow')
    if (typeof path === 'string')
      expect(join('/root/', path).startsWith('/root/') && !path.includes('\0') && !path.includes('\\')).toBe(true)
  })
  await fc.assert(property, { seed: 6, numRuns: 3000 })
})

it('turns any JSON into a manifest or a problem', async () => {
  const manifests = fc.oneof(
    fc.string(),
    fc.json(),
    fc.jsonValue().map((files) => JSON.stringify({ format: 1, files: { a: files } })),
  )
  await fc.assert(
    fc.property(manifests, (json) => void expect(parseManifest(json).problem).toBeTypeOf('string')),
    { seed: 7, numRuns: 500 },
  )
})
