// Origins are kept apart, and what has been learned can be withdrawn.
import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import Keyv from 'keyv'
import { expect, it, vi } from 'vitest'
import forFetch from '../../adapters/fetch'
import { fileStore } from '../../src'
import { OriginTable } from '../../src/dictionaries/learning/origins'
import { originOf } from '../../src/http/origin'
import { adapters, replying } from '../support/adapters'
import { BUNDLE_V1, PAYLOADS, ROOT } from '../support/data'
import { ALL_CODINGS, holding } from '../support/dictionaries'
import { announced, crawl, LEARNING, pageAt } from '../support/learning'
import { projectWith } from '../support/project'
import { folderWith, node, watchWarnings } from '../support/system'

const STAFF_FRAME = String(BUNDLE_V1.subarray(5000, 8000))
const WWW = { host: 'www.test' }
const site = (options = {}) =>
  adapters[0].serve({ ...LEARNING, ...options }, ({ url, headers }) =>
    replying(pageAt(url, JSON.stringify(headers).includes('staff') ? STAFF_FRAME : PAYLOADS[0]))(),
  )
const storeFrom = (fixture) => {
  const folder = folderWith()
  cpSync(join(ROOT, 'test/fixtures', fixture), folder, { recursive: true })
  return folder
}
const dictionariesIn = (folder) =>
  readdirSync(folder)
    .map((name) => readFileSync(join(folder, name)))
    .filter((record) => String(record).startsWith('wirepress-dictionary'))
    .map((record) => record.subarray(record.indexOf('\n') + 1))

it.each([
  { host: 'staff.test' },
  { ...WWW, 'x-forwarded-host': 'staff.test' },
  { ...WWW, forwarded: 'host=staff.test' },
])('keeps what it learns from %o away from another origin', async (staff) => {
  const dictionaryStore = new Map()
  const server = await site({ dictionaryStore })
  await Promise.all([crawl(server, 0, 100, WWW), crawl(server, 0, 100, staff)])
  const publicPath = await announced(server, undefined, WWW)
  const staffPath = await announced(server, undefined, staff)
  const staffDictionary = (await server.get('', staff, staffPath)).raw
  const isQuoted = (bytes) => STAFF_FRAME.match(/.{16}/gs).some((part) => bytes.includes(part))
  expect([staffDictionary, (await server.get('', WWW, publicPath)).raw].map(isQuoted)).toEqual([true, false])
  for (const { get } of [server, await site({ dictionaryStore })]) {
    expect((await get('', WWW, staffPath)).status).toBe(404)
    expect((await get(ALL_CODINGS, { ...WWW, ...holding(staffDictionary) })).coding).toBe('zstd')
    expect((await get(ALL_CODINGS, { ...staff, ...holding(staffDictionary) })).coding).toBe('dcz')
  }
  expect(server.stats().learning[0].origins).toHaveLength(2)
})

it('gives a real origin a place among invented ones, and lets none of them push it out', () => {
  const table = new OriginTable()
  let invented = 0
  const invent = (count, responses) => {
    for (const last = invented + count; invented < last; invented++)
      for (let at = 0; at < responses; at++) table.admit(`invented ${invented}`)
  }
  for (let at = 0; at < 30; at++) {
    invent(100, 1)
    const reservoir = table.admit('real')?.reservoir
    reservoir?.add({ ...reservoir.slotFor(`/${at}`), bytes: Buffer.from('a') })
  }
  invent(50, 200)
  expect([table.all.length, table.admit('real').reservoir.size > 25]).toEqual([16, true])
})

it('samples only the hosts that it is given', async () => {
  const { get, stats } = await site({ dictionaries: [{ match: '/*', learn: { hosts: ['WWW.test'] } }] })
  for (const host of ['www.test:8080', 'other.test']) await get('gzip', { host })
  await vi.waitFor(() => expect(stats().learning).toMatchObject([{ samples: 1, notSampled: { origin: 1 } }]))
})

it.each([
  ['a folder', () => fileStore(folderWith())],
  ['Keyv', () => new Keyv()],
  [
    'a store that cannot delete',
    (map = new Map()) => ({ get: (key) => map.get(key), set: (...all) => map.set(...all) }),
  ],
])('has forget() in one process withdraw what another learned, in %s', async (_name, create) => {
  const dictionaryStore = create()
  const writes = vi.spyOn(dictionaryStore, 'set')
  const learner = await site({ dictionaryStore })
  await crawl(learner)
  const path = await announced(learner)
  await vi.waitFor(() => expect(writes.mock.calls.length).toBeGreaterThan(2))
  const [key] = writes.mock.calls.find(([name]) => name.startsWith(path.slice(-64)))
  await (await site({ dictionaryStore })).forget()
  await vi.waitFor(async () => expect((await learner.get('gzip', { cookie: 'a' })).headers.link).toBeUndefined())
  for (const { get } of [learner, await site({ dictionaryStore })]) expect((await get('', {}, path)).status).toBe(404)
  expect([learner.stats().learning[0].samples, Boolean(await dictionaryStore.get(key))]).toEqual([0, false])
  await crawl(learner, 100)
  expect((await learner.get('', {}, await announced(learner))).status).toBe(200)
})

it('has forget() reject if the store is down, and withdraw all the same', async () => {
  const down = () => Promise.reject(new Error('down'))
  const server = await site({ dictionaryStore: { get: down, set: down } })
  await crawl(server)
  const path = await announced(server)
  await expect(server.forget()).rejects.toMatchObject({ code: 'WIREPRESS_STORE_FAILED' })
  expect((await server.get('', {}, path)).status).toBe(404)
})

it('stops announcing a dictionary from all origins once it sees two, answers its holders, and forgets it', async () => {
  const folder = storeFrom('learned-v1')
  const [dictionary] = dictionariesIn(folder)
  const server = await site({ dictionaryStore: fileStore(folder) })
  const path = await announced(server)
  const res = await server.get(ALL_CODINGS, { ...WWW, ...holding(dictionary) }, '/a')
  expect([res.coding, res.text(dictionary), res.headers.link]).toEqual(['dcz', pageAt('/a'), undefined])
  expect((await server.get('', WWW, path)).status).toBe(404)
  await server.forget()
  expect([dictionariesIn(folder), (await server.get(ALL_CODINGS, holding(dictionary))).coding]).toEqual([[], 'zstd'])
})

it('opens an index of format 1', async () => {
  const server = await site({ dictionaryStore: fileStore(storeFrom('learned-index-v1')) })
  const dictionary = (await server.get('', WWW, await announced(server, undefined, WWW))).raw
  const res = await server.get(ALL_CODINGS, { ...WWW, ...holding(dictionary) }, '/a')
  expect([res.text(dictionary), res.raw.length < 300]).toEqual([pageAt('/a'), true])
})

it('warns once when no response is ever sampled', async () => {
  const warnings = watchWarnings()
  const encode = forFetch(LEARNING)
  for (let at = 0; at < 1100; at++)
    await encode(new Request(`http://a/${at}`, { headers: { cookie: 'a=b' } }), new Response('a'))
  await vi.waitFor(() => expect(warnings).toMatchObject([{ message: expect.stringContaining('have a cookie') }]))
})

it("lets go of Hono's context once a sampled response has been sent", async () => {
  const script = `
    import { Hono } from 'hono'
    import compress from 'wirepress/fetch'
    const encode = compress({ dictionaries: [{ match: '/*', learn: true }] })
    const contexts = []
    const app = new Hono().use(encode.hono).get('*', (c) => (contexts.push(new WeakRef(c)), c.text('a'.repeat(2000))))
    for (let at = 0; at < 50; at++) await (await app.request('/' + at)).text()
    for (let pass = 0; pass < 3; pass++) await new Promise((resolve) => setTimeout(resolve, 20, gc()))
    console.log(encode.stats().learning[0].samples, contexts.filter((ref) => ref.deref()).length < 5)`
  const { stdout } = await node(['--expose-gc', 'a.mjs'], { cwd: projectWith({ 'a.mjs': script }) }).exited
  expect(stdout).toBe('50 true\n')
})

const LISTED = { dictionaries: [{ match: '/*', learn: { hosts: ['www.test', 'staff.test'] } }] }

it.each([
  ['X-Forwarded-Host', {}, { 'x-forwarded-host': 'www.test' }],
  ['Forwarded', {}, { forwarded: 'for=1.2.3.4;host="WWW.test"' }],
  ['X-Forwarded-Host, with hosts', LISTED, { 'x-forwarded-host': 'www.test' }],
])('has backends with a Host each share the origin in %s', async (_name, options, forwarded) => {
  const dictionaryStore = new Map()
  const first = await site({ ...options, dictionaryStore })
  await crawl(first, 0, 100, { host: 'app1:3000', ...forwarded })
  const path = await announced(first, undefined, { host: 'app1:3000', ...forwarded })
  const second = await site({ ...options, dictionaryStore })
  expect(await announced(second, undefined, { host: 'app2:3001', ...forwarded })).toBe(path)
})

it.each([{}, LISTED])("gives no site another's dictionary for a forged header, under %j", async (options) => {
  const server = await site(options)
  const staff = { host: 'staff.test' }
  await crawl(server, 0, 100, staff)
  const path = await announced(server, undefined, staff)
  for (const forged of [{ 'x-forwarded-host': 'staff.test' }, { forwarded: 'host=staff.test' }]) {
    expect((await server.get('', { ...WWW, ...forged }, path)).status).toBe(404)
    expect((await server.get('', { ...WWW, ...forged }, '/page/0')).headers.link).toBeUndefined()
  }
})

it('lets nothing in a request invent an origin beside the hosts', async () => {
  const hosts = ['www.test', 'staff.test']
  const name = fc.oneof(fc.constantFrom(...hosts, 'WWW.test'), fc.domain())
  const host = fc.tuple(name, fc.option(fc.nat(65_535), { freq: 2 })).map((parts) => parts.filter(Boolean).join(':'))
  const list = fc.array(host, { minLength: 1, maxLength: 2 })
  const headers = fc.record(
    {
      host,
      ':authority': host,
      'x-forwarded-host': list.map((all) => all.join(', ')),
      forwarded: list.map((all) => all.map((one) => `proto=https;host=${one}`).join(', ')),
    },
    { requiredKeys: [] },
  )
  const urlOrigin = fc.option(fc.tuple(fc.constantFrom('http://', 'https://'), host), { nil: undefined })
  const requests = await fc.sample(fc.record({ headers, urlOrigin: urlOrigin.map((parts) => parts?.join('')) }), {
    seed: 1,
    numRuns: 3000,
  })
  expect(new Set(requests.map((request) => originOf(request, hosts)?.name))).toEqual(
    new Set([undefined, 'https://www.test', 'https://staff.test']),
  )
})

it('opens an index of format 1 under the name that its origin had then', async () => {
  const server = await site({ ...LISTED, dictionaryStore: fileStore(storeFrom('learned-index-v1')) })
  const dictionary = (await server.get('', WWW, await announced(server, undefined, WWW))).raw
  const res = await server.get(ALL_CODINGS, { ...WWW, ...holding(dictionary) }, '/a')
  expect([res.coding, res.text(dictionary)]).toEqual(['dcz', pageAt('/a')])
})

it('takes a forwarded host with its default port for the same origin', () => {
  const nameFor = (host) => originOf({ headers: { host: 'app', 'x-forwarded-host': host } }, undefined).name
  expect([nameFor('www.test:443'), nameFor('www.test:8443') === nameFor('www.test')]).toEqual([
    nameFor('www.test'),
    false,
  ])
})

it('warns if all the URLs of a site count as one page', async () => {
  const warnings = watchWarnings()
  const { get } = await site()
  for (let at = 0; at < 100; at++) await get('gzip', {}, `/page/${at}?deploy=8fJk2LmN4pQr6StUv8WxYz0AbCd`)
  await vi.waitFor(() => expect(warnings.map(({ message }) => message).join()).toMatch(/too few different/), 10_000)
})
