// `deltas: true`: which files become dictionaries, and who gets a delta against them.
import { chmodSync, cpSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it, vi } from 'vitest'
import compress from '../../adapters/express'
import { PatternRanking } from '../../src/dictionaries/deltas/ranking'
import { guessPattern } from '../../src/dictionaries/deltas/url-patterns'
import { adapters, replying } from '../support/adapters'
import { BUNDLE_V1, BUNDLE_V2, noise, ROOT } from '../support/data'
import { holding } from '../support/dictionaries'
import { projectWith, startServer } from '../support/project'
import { folderWith, watchWarnings } from '../support/system'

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
