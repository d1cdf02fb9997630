import { hash } from 'node:crypto'
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import Keyv from 'keyv'
import { Agent, request } from 'undici'
import { afterEach, expect, it, vi } from 'vitest'
import compress from '../../adapters/express'
import encoding from '../../adapters/undici'
import { fileStore } from '../../src'
import { buildDictionary } from '../../src/dictionaries/learning/build-dictionary'
import { adapters, replying } from '../support/adapters'
import { BUNDLE_V1, noise, PAYLOADS, ROOT } from '../support/data'
import { ALL_CODINGS, holding } from '../support/dictionaries'
import { announced, crawl, LEARNING, pageAt } from '../support/learning'
import { projectWith } from '../support/project'
import { cli, folderWith, node } from '../support/system'

const site = (options = {}, frame = () => PAYLOADS[0]) =>
  adapters[0].serve({ ...LEARNING, ...options }, ({ url }) => replying(pageAt(url, frame()))())
const pagesOf = (make) => Array.from({ length: 100 }, (_, at) => [Buffer.from(make(at))])
const OTHER_FRAME = String(BUNDLE_V1.subarray(5000, 8000))
const FIXTURE = join(ROOT, 'test/fixtures/learned-v1')

afterEach(() => void vi.useRealTimers())

it('publishes nothing for traffic with nothing in common, or too little to pay', async () => {
  const unique = (at) => noise(2000, at).toString('base64')
  expect(await buildDictionary(pagesOf(unique), undefined, () => {})).toBeUndefined()
  expect(
    await buildDictionary(
      pagesOf((at) => `{"the only thing in common":"${unique(at)}"}`),
      undefined,
      () => {},
    ),
  ).toBeUndefined()
})

it('keeps the present dictionary unless another is clearly better', async () => {
  const present = Buffer.from(
    (
      await buildDictionary(
        pagesOf((at) => pageAt(at)),
        undefined,
        () => {},
      )
    ).bytes,
  )
  expect(
    await buildDictionary(
      pagesOf((at) => pageAt(at + 100)),
      present,
      () => {},
    ),
  ).toBeUndefined()
  expect(
    await buildDictionary(
      pagesOf((at) => pageAt(at, OTHER_FRAME)),
      present,
      () => {},
    ),
  ).toBeDefined()
})

it('follows drift at most daily, and goes on serving those who hold the earlier dictionary', async () => {
  let frame = PAYLOADS[0]
  const server = await site({}, () => frame)
  await crawl(server)
  const first = await announced(server)
  frame = OTHER_FRAME
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 23 * 3600_000, shouldAdvanceTime: true })
  await crawl(server, 100, 200)
  await sleep(1500)
  expect(await announced(server)).toBe(first)
  vi.setSystemTime(Date.now() + 2 * 3600_000)
  await announced(server, first)
  const old = (await server.get('', {}, first)).raw
  const res = await server.get(ALL_CODINGS, holding(old), '/a')
  expect([res.coding, res.text(old)]).toEqual(['dcz', pageAt('/a', frame)])
})

it('waits while the server is busy', async () => {
  let load = 1
  let time = 0
  const server = await site({ load: { signal: () => load, clock: () => (time += 200) } })
  await crawl(server)
  await sleep(1500)
  expect(server.stats().learning[0].dictionary).toBeUndefined()
  load = 0
  await announced(server)
})

it.each([
  ['a folder', () => fileStore(folderWith())],
  ['Keyv', () => new Keyv()],
])('has a fleet converge on one dictionary in %s, which outlives its processes', async (_, make) => {
  const dictionaryStore = make()
  const fleet = [await site({ dictionaryStore }), await site({ dictionaryStore }, () => OTHER_FRAME)]
  const bystander = await site({ dictionaryStore })
  await Promise.all(fleet.map((server) => crawl(server)))
  const path = await announced(fleet[0])
  expect(hash('sha256', (await bystander.get('', {}, path)).raw)).toBe(path.slice(-64))
  for (const server of [fleet[1], bystander, await site({ dictionaryStore })])
    expect(await announced(server)).toBe(path)
})

it('announces a dictionary only once a slow store has it for the other processes', async () => {
  const records = new Map()
  const dictionaryStore = {
    get: (key) => records.get(key),
    set: (key, value) => sleep(400).then(() => records.set(key, value)),
  }
  const [server, bystander] = [await site({ dictionaryStore }), await site({ dictionaryStore })]
  await crawl(server)
  const path = await announced(server)
  const { status, raw } = await bystander.get('', {}, path)
  expect([status, hash('sha256', raw)]).toEqual([200, path.slice(-64)])
})

it('still announces what it learns when the store takes no writes', async () => {
  const server = await site({ dictionaryStore: { get: () => undefined, set: () => Promise.reject(new Error('down')) } })
  await crawl(server)
  const path = await announced(server)
  expect(hash('sha256', (await server.get('', {}, path)).raw)).toBe(path.slice(-64))
})

it('opens a store of format 1', async () => {
  const folder = folderWith()
  cpSync(FIXTURE, folder, { recursive: true })
  const server = await site({ dictionaryStore: fileStore(folder) })
  const dictionary = (await server.get('', {}, await announced(server))).raw
  const res = await server.get(ALL_CODINGS, holding(dictionary), '/a')
  expect([res.text(dictionary), res.raw.length < 300]).toEqual([pageAt('/a'), true])
})

it.each([
  ['replaces a damaged record', 'wirepress-learned 1\n{"hash":', false],
  ['leaves a record of a newer format', 'wirepress-learned 2\n{}', true],
])('%s', async (_, content, stays) => {
  const folder = folderWith()
  const name = readdirSync(FIXTURE).find((one) => one.startsWith(hash('sha256', 'wirepress-learned')))
  writeFileSync(join(folder, name), content)
  const server = await site({ dictionaryStore: fileStore(folder) })
  await crawl(server)
  await announced(server)
  await vi.waitFor(() => expect(readFileSync(join(folder, name), 'utf8') === content).toBe(stays))
})

it('serves the undici client', async () => {
  const server = await site()
  await crawl(server)
  await announced(server)
  const dispatcher = new Agent().compose(encoding())
  await vi.waitFor(async () => {
    expect(await (await request(`${server.origin}/a`, { dispatcher })).body.text()).toBe(pageAt('/a'))
    expect(server.stats().codings.dcz).toBeDefined()
  }, 10_000)
  await dispatcher.close()
})

it('lets a process exit while it learns', async () => {
  const script = `
    import compress from 'wirepress/fetch'
    const encode = compress({ dictionaries: [{ match: '/*', learn: true }], load: { signal: () => 0 } })
    const texts = ${JSON.stringify(PAYLOADS.slice(0, 150))}
    for (const [at, text] of texts.entries()) await encode(new Request('http://a/' + at), Response.json(text))
    process.on('worker', () => clearInterval(alive))
    const alive = setInterval(() => {}, 1000)
    process.on('exit', () => console.log(JSON.stringify(encode.stats().learning)))`
  const { stdout } = await node(['a.mjs'], { cwd: projectWith({ 'a.mjs': script }) }).exited
  expect(JSON.parse(stdout)).toEqual([{ match: '/*', samples: 150 }])
})

it.each([{ learn: 'yes' }, { learn: { filter: 1 } }, { learn: { size: 1 } }, { learn: true, bytes: Buffer.from('a') }])(
  'refuses %o',
  (rule) => {
    expect(() => compress({ dictionaries: [{ match: '/*', ...rule }] })).toThrow(/dictionaries\[0\]\.learn/)
  },
)

it('has `train` report the payback, and suggest a size that pays better', async () => {
  const { features } = JSON.parse(readFileSync(join(ROOT, 'node_modules/vega-datasets/data/earthquakes.json')))
  const cwd = folderWith({ 'a.ndjson': features.map((one) => JSON.stringify(one)).join('\n') })
  const { stdout } = await cli(['train', 'a.ndjson', '-o', 'a.dict'], { cwd }).exited
  expect(stdout).toMatch(/Payback: .* after \d+ responses\.\nTry --size [1248]kb/)
})
