import { createHash } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished, vi } from 'vitest'
import compress from '../../adapters/fetch'
import { fileStore } from '../../src'
import { readSamples } from '../../src/cli/samples'
import { Capture } from '../../src/dictionaries/capture'
import { GuardedStore } from '../../src/dictionaries/stores/guard'
import { FairCache } from '../../src/base/fair-cache'
import { PAYLOADS, TEXT } from '../support/data'
import { holding } from '../support/dictionaries'
import { cli, folderWith, watchWarnings } from '../support/system'

it.each(['complete', 'drop'])('gives the capture budget back on %s()', (ending) => {
  const body = Buffer.alloc(30 * 2 ** 20)
  const kept = []
  for (let turn = 0; turn < 6; turn++) {
    const capture = new Capture(undefined, () => kept.push(turn))
    capture.add(body)
    capture[turn === 5 ? 'complete' : ending]()
  }
  expect(kept).toContain(5)
})

it.each([
  ['rejects', () => ({ get: () => Promise.reject(new Error('down')), set() {} }), /down/],
  ['never answers', () => ({ get: () => new Promise(() => {}), set() {} }), /no answer/],
  [
    'emits an error',
    () =>
      Object.assign(new EventEmitter(), {
        get() {
          setTimeout(() => this.emit('error', new Error('lost')))
        },
        set() {},
      }),
    /lost/,
  ],
])('warns once of a store that %s', async (_how, make, message) => {
  const warnings = watchWarnings()
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => vi.useRealTimers())
  const encode = compress({ dictionaries: [{ match: '/*', maxAge: '1d' }], dictionaryStore: make() })
  for (const held of ['a', 'b']) {
    const reply = encode(
      new Request('http://h/', { headers: { 'accept-encoding': 'dcz, gzip', ...holding(held) } }),
      new Response(TEXT),
    )
    await vi.advanceTimersByTimeAsync(11_000)
    expect((await reply).headers.get('content-encoding')).toBe('gzip')
  }
  expect(warnings).toMatchObject([{ code: 'WIREPRESS_STORE_FAILED', message: expect.stringMatching(message) }])
})

it('gives a silent store no more than 64 MB to hold, and writes again once it answers', async () => {
  watchWarnings()
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => vi.useRealTimers())
  const store = new GuardedStore({ get() {}, set() {} })
  const write = vi.fn(() => new Promise(() => {}))
  for (let round = 0; round < 5; round++) {
    void store.queueWrite(30 * 2 ** 20, write)
    await vi.advanceTimersByTimeAsync(11_000)
  }
  expect(write).toHaveBeenCalledTimes(2)
  await store.ask(async () => 'answer')
  expect(await store.queueWrite(30 * 2 ** 20, async () => {})).toBe(true)
})

it("lets one rule's many records evict only each other", async () => {
  const folder = folderWith()
  const [store, memory] = [fileStore(folder, { maxBytes: 10_000 }), new FairCache(10_000)]
  const key = (id, scope) => `${createHash('sha256').update(String(id)).digest('hex')}.${scope.repeat(16)}`
  for (let id = 0; id < 40; id++) {
    await store.set(key(id, id ? 'b' : 'a'), Buffer.alloc(1000))
    memory.set(id ? 'b' : 'a', String(id), id, 1000)
  }
  expect([readdirSync(folder).length, (await store.get(key(0, 'a'))).length]).toEqual([10, 1000])
  expect([memory.get('a', '0'), memory.get('b', '1'), memory.get('b', '39')]).toEqual([0, undefined, 39])
})

it.each([
  ['UTF-16 with a mark', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['big-endian UTF-16 with none', (text) => Buffer.from(text, 'utf16le').swap16()],
  ['UTF-8 with a mark', (text) => Buffer.from(`\ufeff${text}`)],
])('reads samples in %s as a server would send them', async (_form, saved) => {
  const folder = folderWith({ 'a.json': saved(PAYLOADS[0]), 'b.bin': Buffer.of(8, 0, 1) })
  expect(await readSamples([folder], 'out')).toEqual([Buffer.from(PAYLOADS[0]), Buffer.of(8, 0, 1)])
})

it('thins samples as it reads them', async () => {
  const folder = folderWith({
    'all.ndjson': Array.from({ length: 900 }, (_, at) => String(at).padEnd(100_000, 'x')).join('\n'),
  })
  const samples = await readSamples([folder], 'out')
  expect(samples.length).toBeLessThan(600)
  expect(parseInt(samples.at(-1))).toBeGreaterThan(890)
})

it.each(['samples', 'samples/3.json'])('refuses to train on %s into one of the samples', async (path) => {
  const cwd = folderWith(Object.fromEntries(PAYLOADS.slice(0, 9).map((text, at) => [`samples/${at}.json`, text])))
  const { code, stderr } = await cli(['train', path, '-o', 'samples/3.json'], { cwd }).exited
  expect([code, stderr, readFileSync(join(cwd, 'samples/3.json'), 'utf8')]).toEqual([
    2,
    expect.stringContaining('overwrite'),
    PAYLOADS[3],
  ])
})

it('copies nothing of a body that is as expected, however many slow clients read it', () => {
  const expected = Buffer.alloc(20 * 2 ** 20, 'text')
  const kept = []
  const captures = Array.from({ length: 20 }, () => new Capture(undefined, (bytes) => kept.push(bytes), { expected }))
  for (const capture of captures) capture.add(Buffer.from(expected))
  for (const capture of captures) capture.complete()
  expect(kept.filter((bytes) => bytes === expected)).toHaveLength(20)
})

it.each([
  ['ab', 'cX'],
  ['ab', 'c'],
  ['ab', 'cd', 'e'],
  ['X', 'bcd'],
])('keeps %s %s, where another body was expected', (...chunks) => {
  let kept
  const capture = new Capture(undefined, (bytes) => (kept = String(bytes)), { expected: Buffer.from('abcd') })
  for (const chunk of chunks) capture.add(chunk)
  capture.complete()
  expect(kept).toBe(chunks.join(''))
})
