// `deltas: true`: which files become dictionaries, and who gets a delta against them.
import { chmodSync, cpSync, readdirSync, statSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import KeyvRedis from '@keyv/redis'
import { Keyv } from 'keyv'
import onHeaders from 'on-headers'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import compress from '../../adapters/express'
import { fileStore } from '../../src'
import { EncoderPool } from '../../src/codecs/pool'
import { Deltas } from '../../src/dictionaries/deltas/deltas'
import { DictionaryLibrary } from '../../src/dictionaries/library'
import { PatternRanking } from '../../src/dictionaries/deltas/ranking'
import { guessPattern } from '../../src/dictionaries/deltas/url-patterns'
import { adapters, replying } from '../support/adapters'
import { listen } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, noise, ROOT, TEXT } from '../support/data'
import { holding } from '../support/dictionaries'
import { projectWith, startServer } from '../support/project'
import { folderWith, freePort, launch, node, program, watchWarnings } from '../support/system'

const [OLD, NEW] = ['/assets/app-3f2a9c1b.js', '/assets/app-9be07d41.js']
const LASTING = { 'content-type': 'text/javascript', 'cache-control': 'public, max-age=31536000', etag: '"1"' }
const CODINGS = 'zstd, dcz'
const releases = ({ url }) => replying(url === OLD ? BUNDLE_V1 : BUNDLE_V2, { ...LASTING, etag: `"${url}"` })()
const idIn = ({ headers }) => /id=("[^"]*")/.exec(headers['use-as-dictionary'])[1]
const stored = (folder, count) =>
  vi.waitFor(() => expect(readdirSync(folder).filter((name) => name.endsWith('.dict'))).toHaveLength(count), 5000)

function memoryStore(delayMs = 0) {
  const values = new Map()
  const get = (key) => sleep(delayMs).then(() => values.get(key))
  return { values, get, set: (key, value) => sleep(delayMs).then(() => values.set(key, value)) }
}

const serveWith = (dictionaryStore, handler = releases, { serve } = adapters[0]) =>
  serve({ deltas: true, dictionaryStore }, handler)

async function codingAfter({ get }, headers, path = NEW) {
  const res = await get(CODINGS, { ...holding(BUNDLE_V1), ...headers }, path)
  expect(res.bytes(BUNDLE_V1).equals(BUNDLE_V2)).toBe(true)
  return res.coding
}

it.each([
  ['/assets/index-BUPQ9ISm.js', '/assets/index-*.js'],
  ['/static/js/main.4c9f061c66.chunk.js', '/static/js/main.*.chunk.js'],
  ['/_nuxt/DUaNIoha.js', '/_nuxt/*.js'],
  ['/_next/static/chunks/0a1b2c3d4e5f6a7b.css', '/_next/static/chunks/*.css'],
  ['/lib/jquery-3.7.1.min.js', '/lib/jquery-*.min.js'],
  ['/app.wasm?v=12', '/app.wasm'],
  ['/app.js', undefined],
  ['/photo-3f2a9c1b.png', undefined],
  ['//other.example/app-3f2a9c1b.js', undefined],
])('the pattern of %s is %s', (url, match) => expect(guessPattern(url)?.match).toBe(match))

it('offers the patterns of the largest files, and no small file in the place of a large one', () => {
  const ranking = new PatternRanking()
  const visit = () => Array.from({ length: 600 }, (_, at) => ranking.reasonAgainst(`/${at}`, 2000 + at, 0))
  expect(visit().filter((reason) => !reason).length).toBeLessThanOrEqual(350)
  expect(visit()).toEqual([...Array(300).fill('too-many-patterns'), ...Array(300).fill(undefined)])
  expect(ranking.reasonAgainst('/599', 1500, 0)).toBe('larger-namesake')
  expect(new PatternRanking().reasonAgainst('/a', 2000, 50_000)).toBe('larger-namesake')
})

it('needs a store', () => expect(() => compress({ deltas: true })).toThrow(/"dictionaryStore".*"deltas"/))

describe.each(adapters)('$name', (adapter) => {
  it('sends a delta after a deploy, which no shared cache keeps until it is the best', async () => {
    const folder = folderWith()
    const first = await (await serveWith(folder, releases, adapter)).get(CODINGS, {}, OLD)
    expect(first.headers['use-as-dictionary']).toMatch(/^match="[^"]*app-\*\.js"/)
    expect(first.headers['cache-control']).toBe(LASTING['cache-control'])
    await stored(folder, 2)

    const next = await serveWith(folder, releases, adapter)
    const ask = () => next.get(CODINGS, { ...holding(BUNDLE_V1), 'dictionary-id': idIn(first) }, NEW)
    const quick = await vi.waitUntil(() => ask().then((res) => res.coding === 'dcz' && res), 5000)
    expect(quick.bytes(BUNDLE_V1).equals(BUNDLE_V2)).toBe(true)
    expect(quick.headers['cache-control']).toBe('private, max-age=31536000')
    const isShared = (res) => res.headers['cache-control'] === LASTING['cache-control'] && res
    const best = await vi.waitUntil(() => ask().then(isShared), { timeout: 20_000, interval: 200 })
    expect([best.coding, best.bytes(BUNDLE_V1).equals(BUNDLE_V2)]).toEqual(['dcz', true])
    expect(best.raw.length).toBeLessThan(quick.raw.length)
  })

  it('lets no small file take the place of a large one, though neither declares a length', async () => {
    const { get } = await serveWith(
      memoryStore(),
      ({ url }) => replying(url === OLD ? BUNDLE_V1 : TEXT, LASTING)(),
      adapter,
    )
    const isDictionary = async (path) => 'use-as-dictionary' in (await get(CODINGS, {}, path)).headers
    expect([await isDictionary(OLD), await isDictionary(NEW)]).toEqual([true, false])
  })
})

it('works under the flag, with no folder mounted', async () => {
  const cwd = projectWith({
    'wirepress.config.mjs': `export default { deltas: true, dictionaryStore: '.dictionaries' }`,
    [`dist${OLD}`]: BUNDLE_V1,
    [`dist${NEW}`]: BUNDLE_V2,
    'server.js': `const express = require('express')
      express().use(express.static('dist', { maxAge: '1y' })).listen(process.env.PORT, '127.0.0.1')`,
  })
  const start = () => startServer(process.execPath, ['--import', 'wirepress/register', 'server.js'], { cwd })
  await (await start()).get(CODINGS, {}, OLD)
  await stored(join(cwd, '.dictionaries'), 2)
  const next = await start()
  await vi.waitFor(async () => expect(await codingAfter(next)).toBe('dcz'), 5000)
})

it('changes no lifetime, warns once of a short one, and counts what it passes over', async () => {
  const warnings = watchWarnings()
  const site = await serveWith(memoryStore(), replying(BUNDLE_V1, { ...LASTING, 'cache-control': 'max-age=3600' }))
  for (const path of [OLD, NEW]) {
    const { headers } = await site.get(CODINGS, {}, path)
    expect([headers['cache-control'], headers['use-as-dictionary']]).toEqual(['max-age=3600', undefined])
  }
  expect(warnings.map(({ code }) => code)).toEqual(['WIREPRESS_NO_LIFETIME'])
  expect(site.stats().deltas).toMatchObject({ files: 0, sent: 0, notKept: { 'short-lifetime': 2 } })
})

it('keeps a miss from shared caches, and serves only the origin and the pattern that a file came under', async () => {
  const site = await serveWith(memoryStore())
  const miss = await site.get(CODINGS, holding(noise(99)), NEW)
  expect([miss.coding, miss.headers['cache-control']]).toEqual(['zstd', 'private, max-age=31536000'])
  await site.get(CODINGS, {}, OLD)
  await vi.waitFor(async () => expect(await codingAfter(site)).toBe('dcz'))
  expect(await codingAfter(site, { host: 'other.example' })).toBe('zstd')
  expect(await codingAfter(site, {}, '/assets/login-9be07d41.js')).toBe('zstd')
  expect(site.stats().deltas).toMatchObject({ files: 2, sent: 1, notSent: { 'nothing-offered': 1 } })
})

describe.each([
  ['deltas', { deltas: true }],
  ['a rule', { dictionaries: [{ match: '/assets/*' }] }],
])('under %s, a file that was sent to a request with credentials', (_name, options) => {
  it.each([{ authorization: 'Bearer a' }, { cookie: 'session=a' }])('serves only who had it: %j', async (login) => {
    const store = memoryStore()
    const start = () => adapters[0].serve({ ...options, dictionaryStore: store }, releases)
    const first = await (await start()).get(CODINGS, login, OLD)
    await vi.waitFor(() => expect(store.values.size).toBe(3))
    const next = await start()
    const returning = { ...holding(BUNDLE_V1), cookie: 'session=b', 'dictionary-id': idIn(first) }
    await vi.waitFor(async () => expect(await codingAfter(next, returning)).toBe('dcz'))
    expect((await next.get(CODINGS, returning, NEW)).headers['cache-control']).toMatch(/^private/)
    await vi.waitFor(async () => expect(await codingAfter(next, login)).toBe('dcz'))
    const guessed = idIn(first).replace(/.{8}"$/, 'AAAAAAAA"')
    for (const stranger of [{}, { cookie: 'session=c' }, { 'dictionary-id': guessed }])
      expect(await codingAfter(next, stranger)).toBe('zstd')
  })
})

it('sends the usual coding where a delta would be larger, and lets a cache keep that in the end', async () => {
  const unrelated = noise(200_000).toString('hex')
  const handler = ({ url }) => replying(url === OLD ? unrelated : BUNDLE_V2, { ...LASTING, etag: `"${url}"` })()
  const site = await adapters[0].serve(
    { deltas: true, dictionaryStore: memoryStore(), encodings: ['br', 'dcz'] },
    handler,
  )
  await site.get('br', {}, OLD)
  const ask = () => site.get('dcz, br;q=0.9', holding(unrelated), NEW)
  const isShared = (res) => res.headers['cache-control'] === LASTING['cache-control'] && res.coding === 'br'
  await vi.waitUntil(() => ask().then(isShared), { timeout: 30_000, interval: 200 })
  expect((await ask()).bytes().equals(BUNDLE_V2)).toBe(true)
})

it('leaves to shared caches what no delta of its own can improve', async () => {
  const file = { match: '/assets/*', path: '/common.dict', bytes: BUNDLE_V1 }
  const site = await adapters[0].serve({ deltas: true, dictionaryStore: memoryStore(), dictionaries: [file] }, releases)
  const replies = [await site.get(CODINGS, holding(BUNDLE_V1), NEW), await site.get('zstd', holding(TEXT), NEW)]
  expect(replies.map(({ coding, headers }) => [coding, headers['cache-control']])).toEqual([
    ['dcz', LASTING['cache-control']],
    ['zstd', LASTING['cache-control']],
  ])
})

it('gives a delta whatever id comes with the hash, since a cache does not key on that', async () => {
  const site = await serveWith(memoryStore())
  await site.get(CODINGS, {}, OLD)
  await vi.waitFor(async () => expect(await codingAfter(site, { 'dictionary-id': '"other"' })).toBe('dcz'))
})

it('makes no dictionary on a Node that can make no delta', async () => {
  const script = `
    delete require('node:zlib').zstdCompressSync
    const Module = require('node:module')
    const resolve = Module._resolveFilename
    Module._resolveFilename = (name, ...rest) => resolve(name.replace(/^(zstd-napi|brotli-compress)/, 'no-$1'), ...rest)
    const zlib = require('node:zlib')
    const { brotliCompressSync } = zlib
    zlib.brotliCompressSync = (bytes) => brotliCompressSync(bytes)
    const encode = require('wirepress/fetch')({ deltas: true, dictionaryStore: 'store' })
    const headers = { ...${JSON.stringify(LASTING)}, 'content-length': '5000' }
    encode(new Request('http://a${OLD}'), new Response('a'.repeat(5000), { headers }))
      .then((reply) => console.log(reply.headers.get('use-as-dictionary')))`
  expect((await node(['-e', script], { cwd: projectWith({}) }).exited).stdout).toBe('null\n')
})

it.each([{ 'cache-control': 'private, max-age=604800' }, { vary: 'Cookie' }])(
  'users whose files may differ under one validator share no token: %j',
  async (headers) => {
    const { get } = await serveWith(memoryStore(), replying(BUNDLE_V1, { ...LASTING, ...headers }))
    expect(idIn(await get(CODINGS, { cookie: 'a' }, OLD))).not.toBe(idIn(await get(CODINGS, { cookie: 'b' }, OLD)))
  },
)

it("a visitor's many grants fill neither the folder nor the place of a file", async () => {
  const folder = folderWith()
  const site = await serveWith(fileStore(folder, { maxBytes: '200kb' }), replying(TEXT.repeat(2), LASTING))
  for (let at = 0; at < 100; at++) await site.get(CODINGS, { cookie: `id=${at}` }, `${OLD}?${at}`)
  const sizes = () => readdirSync(folder).map((name) => statSync(join(folder, name)).size)
  await vi.waitFor(
    () => expect([sizes().length < 100, Math.max(...sizes()) > TEXT.length]).toEqual([true, true]),
    10_000,
  )
})

it('makes no more than so many grants of each kind a day', () => {
  const library = new DictionaryLibrary(undefined)
  for (const kind of ['personal', 'public']) {
    const granted = Array.from({ length: 20_001 }, (_, at) => library.mayGrant('hash', `${at}`, kind))
    expect(granted.indexOf(false)).toBe(20_000)
  }
})

it.each([
  [{ 'x-api-key': 'a' }, ''],
  [{ 'x-forwarded-user': 'a' }, ''],
  [{}, '?token=a'],
])('a cookie that everyone has does not stand for the login %j%s', async (login, query) => {
  const site = await serveWith(memoryStore(), ({ url }) => releases({ url: url.split('?')[0] }))
  const first = await site.get(CODINGS, { ...login, cookie: 'consent=yes' }, OLD + query)
  await vi.waitFor(async () => expect(await codingAfter(site, { 'dictionary-id': idIn(first) })).toBe('dcz'))
  expect(await codingAfter(site, { cookie: 'consent=yes' })).toBe('zstd')
})

it.each([
  ['cache-control', 'private, max-age=604800'],
  ['vary', 'X-Api-Key'],
])('users share no token if earlier middleware sets %s as the head leaves', async (name, value) => {
  const encode = compress({ deltas: true, dictionaryStore: memoryStore() })
  const server = http.createServer((req, res) => {
    onHeaders(res, () => res.setHeader(name, value))
    encode(req, res, () => res.writeHead(200, { ...LASTING, 'content-length': BUNDLE_V1.length }).end(BUNDLE_V1))
  })
  const { get } = await listen(server, encode)
  const idFor = async (key) => idIn(await get(CODINGS, { 'x-api-key': key, cookie: 'lang=en' }, OLD))
  expect(await idFor('a')).not.toBe(await idFor('b'))
})

it('gives a browser a 304 for a file that came as a delta, also once its dictionary has expired', async () => {
  const site = await serveWith(memoryStore(), ({ url, headers }) =>
    headers['if-none-match'] === `"${url}"` ? { status: 304, headers: { etag: `"${url}"` } } : releases({ url }),
  )
  await site.get(CODINGS, {}, OLD)
  const ask = (headers) => site.get(CODINGS, headers, NEW)
  const delta = await vi.waitUntil(() => ask(holding(BUNDLE_V1)).then((res) => res.coding === 'dcz' && res))
  const statusFor = async (more) =>
    (await site.get('zstd', { 'if-none-match': delta.headers.etag, ...more }, NEW)).status
  const asked = [{ 'sec-ch-ua': '"Chromium"' }, { 'sec-ch-ua': '"Chromium"', via: '1.1 cache' }, {}]
  expect(await Promise.all(asked.map(statusFor))).toEqual([304, 200, 200])
})

it('users of two sites, or of two files of one time, share no token', async () => {
  const headers = { ...LASTING, 'last-modified': new Date(0).toUTCString() }
  delete headers.etag
  const { get } = await serveWith(memoryStore(), (req) => replying(BUNDLE_V1 + req.headers.cookie, headers)())
  const asked = [{ cookie: 'a' }, { cookie: 'bb' }, { cookie: 'c', 'x-forwarded-host': 'c.example' }]
  const ids = await Promise.all(asked.map(async (sent) => idIn(await get(CODINGS, sent, OLD))))
  expect(new Set(ids).size).toBe(3)
})

it('stores no more than 128 MB of new files a day', () => {
  const deltas = new Deltas()
  const bytes = Buffer.alloc(30 * 2 ** 20)
  const taken = [...'abcdea'].map((hash) => deltas.mayStore({ hash, bytes }))
  expect(taken).toEqual([true, true, true, true, false, true])
})

it('lets no stream against a large dictionary make other streams step down', () => {
  const pool = new EncoderPool(256 * 2 ** 20)
  onTestFinished(() => pool.close())
  const codec = { name: 'dcz', createEncoder: () => ({}) }
  const borrow = () => pool.borrowForStream(codec, { level: 3, memory: 120 * 2 ** 20 }, undefined)
  const lease = borrow()
  expect([pool.freeStreamMemory, borrow()]).toEqual(['plenty', undefined])
  lease.release()
  expect(borrow()).toBeDefined()
})

it('leaves to shared caches a delta that will never be made better', async () => {
  const site = await adapters[0].serve({ deltas: true, dictionaryStore: memoryStore(), cache: false }, releases)
  await site.get(CODINGS, {}, OLD)
  await vi.waitFor(async () => expect(await codingAfter(site)).toBe('dcz'))
  expect((await site.get(CODINGS, holding(BUNDLE_V1), NEW)).headers['cache-control']).toBe(LASTING['cache-control'])
})

it('makes no second copy of a dictionary that a response still holds', () => {
  const library = new DictionaryLibrary(undefined)
  const bytes = Buffer.alloc(30 * 2 ** 20)
  const first = { hash: 'a', bytes }
  for (const dictionary of [first, { hash: 'b', bytes }, { hash: 'c', bytes }])
    library.keep({ scope: '' }, dictionary, 1)
  expect(library.inMemory('a', '')).toBeUndefined()
  library.keep({ scope: '' }, { hash: 'a', bytes }, 1)
  expect(library.inMemory('a', '')).toBe(first)
})

it.each(['gzip, dcz;q=0.5', 'dcz'])('a slow client of "%s" keeps no dictionary in memory', async (accept) => {
  const script = `
    const { hash, randomBytes } = require('node:crypto')
    const http = require('node:http')
    const encode = require('wirepress/express')({ dictionaries: [{ match: '/*', maxAge: '1d' }], effort: 'fastest' })
    const text = () => Buffer.from(randomBytes(10e6).toString('hex'))
    let body = text()
    const offered = ':' + hash('sha256', body, 'base64') + ':'
    const server = http.createServer((req, res) => encode(req, res, () => {
      res.setHeader('content-type', 'text/plain').setHeader('cache-control', body ? 'max-age=600' : 'private')
      res.end(body ?? text().toString())
    }))
    const get = (headers) => new Promise((done) => http.get({ host: '127.0.0.1', port: server.address().port, headers }, done))
    async function megabytes() {
      for (let turn = 0; turn < 3; turn++) await new Promise((done) => setTimeout(done, 100)).then(() => gc())
      return process.memoryUsage().arrayBuffers / 1e6
    }
    server.listen(0, '127.0.0.1', async () => {
      await (await get({})).toArray()
      body = undefined
      await megabytes()
      const stalled = await get({ 'accept-encoding': '${accept}', 'available-dictionary': offered })
      const before = await megabytes()
      encode.close()
      console.log(stalled.headers['content-encoding'], before - (await megabytes()) > 15)
      process.exit()
    })`
  const { stdout } = await node(['--expose-gc', '-e', script], { cwd: projectWith({}) }).exited
  expect(stdout).toBe(`${accept.split(',')[0]} true\n`)
})

it.skipIf(!program('redis-server'))('a fleet shares its files through Redis', async () => {
  const port = await freePort()
  const redis = launch(program('redis-server'), ['--port', `${port}`, '--bind', '127.0.0.1', '--save', ''], {
    cwd: folderWith(),
  })
  await redis.printed(/Ready to accept/)
  const stores = [1, 2].map(() => new Keyv(new KeyvRedis(`redis://127.0.0.1:${port}`)))
  onTestFinished(() => Promise.allSettled(stores.map((store) => store.disconnect())))
  const [first, second] = await Promise.all(stores.map((store) => serveWith(store)))
  const id = idIn(await first.get(CODINGS, { cookie: 'a' }, OLD))
  await vi.waitFor(async () => expect(await codingAfter(second, { 'dictionary-id': id })).toBe('dcz'), 20_000)
  expect(await codingAfter(second)).toBe('zstd')
})

it('stores 100 files that are asked for at once, and a cold process sends them all as deltas', async () => {
  const store = memoryStore(20)
  const texts = Array.from({ length: 100 }, (_, at) => `//${noise(2000, `${at}`).toString('hex')}`)
  async function visit(release) {
    const site = await serveWith(store, ({ url }) => replying(texts[parseInt(url.slice(5))] + release, LASTING)())
    const ask = (text, at) =>
      site.get(CODINGS, release > 1 ? holding(`${text}1`) : {}, `/part${at}-3f2a9c1${release}.js`)
    return (await Promise.all(texts.map(ask))).filter(({ coding }) => coding === 'dcz').length
  }
  await visit(1)
  await vi.waitFor(() => expect(store.values.size).toBe(200), 5000)
  // A busy machine can outlast the wait.
  await vi.waitFor(async () => expect(await visit(2)).toBe(100), 20_000)
})

it('opens a store with grants of format 1, and lets no other user of the machine read a record', async () => {
  const folder = folderWith()
  cpSync(join(ROOT, 'test/fixtures/grant-v1'), folder, { recursive: true })
  const paths = () => readdirSync(folder).map((name) => join(folder, name))
  for (const path of paths()) chmodSync(path, 0o644)
  const old = `//${noise(1000).toString('hex')}`
  const site = await serveWith(folder, replying(`${old}2`, LASTING))
  await vi.waitFor(async () => expect((await site.get(CODINGS, holding(old), NEW)).coding).toBe('dcz'), 5000)
  await stored(folder, 4)
  await vi.waitFor(() => expect(paths().filter((path) => statSync(path).mode & 0o007)).toEqual([]))
})
