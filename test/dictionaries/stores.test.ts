import { cpSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import KeyvRedis from '@keyv/redis'
import Keyv from 'keyv'
import onHeaders from 'on-headers'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import compress from '../../adapters/express'
import { fileStore } from '../../src'
import { adapters, replying } from '../support/adapters'
import { clientFor, listen } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, large, ROOT } from '../support/data'
import { FRESH, holding, VERSION_RULE } from '../support/dictionaries'
import { folderWith, freePort, launch, node, program, watchWarnings } from '../support/system'

const REDIS = program('redis-server')
const versions = ({ url }) => replying(url === '/app.1.js' ? BUNDLE_V1 : BUNDLE_V2, FRESH)()
const serveWith = (dictionaryStore, handler = versions, { serve } = adapters[0]) =>
  serve({ dictionaries: [VERSION_RULE], dictionaryStore }, handler)

async function returnVisit({ get }, dictionary = BUNDLE_V1) {
  const res = await get('gzip, dcz', holding(dictionary), '/app.2.js')
  expect([res.status, res.bytes(dictionary).equals(BUNDLE_V2)]).toEqual([200, true])
  return res.coding
}

/** A server in a process of its own, with the store that `source` makes. */
async function inProcess(source) {
  const script = `
    const compress = require('wirepress/express')({ dictionaries: [{ match: '/app.*.js' }], dictionaryStore: ${source} })
    const read = (version) => require('node:fs').readFileSync('node_modules/react-dom-' + version + '/umd/react-dom.production.min.js')
    const server = require('node:http').createServer((req, res) => compress(req, res, () =>
      res.writeHead(200, ${JSON.stringify(FRESH)}).end(read(req.url === '/app.1.js' ? '18.2' : '18.3'))))
    server.listen(0, '127.0.0.1', () => console.log('port', server.address().port))`
  const run = node(['-e', script])
  return { ...run, ...clientFor((await run.printed(/port (\d+)/))[1]) }
}

describe('fileStore', () => {
  it('lets a later process send the delta', async () => {
    const folder = folderWith()
    const source = `require('wirepress').fileStore(${JSON.stringify(folder)})`
    const first = await inProcess(source)
    await first.get('gzip', {}, '/app.1.js')
    await vi.waitFor(() => expect(readdirSync(folder)).toEqual([expect.stringMatching(/\.dict$/)]))
    first.child.kill()
    const second = await inProcess(source)
    await vi.waitFor(async () => expect(await returnVisit(second)).toBe('dcz'), 5000)
  })

  it('opens a store of format 1', async () => {
    const folder = folderWith()
    cpSync(join(ROOT, 'test/fixtures/store-v1'), folder, { recursive: true })
    const server = await serveWith(fileStore(folder))
    await vi.waitFor(
      async () => expect(await returnVisit(server, Buffer.from('function return typeof undefined\n'))).toBe('dcz'),
      5000,
    )
  })

  it('does not use a record that no longer has its hash, and mends it', async () => {
    const folder = folderWith()
    await (await serveWith(fileStore(folder))).get('gzip', {}, '/app.1.js')
    await vi.waitFor(() => expect(readdirSync(folder)).toEqual([expect.stringMatching(/\.dict$/)]))
    const record = join(folder, readdirSync(folder)[0])
    const { size } = statSync(record)
    writeFileSync(record, 'wirepress-dictionary 1\nsomething else')
    const server = await serveWith(fileStore(folder))
    expect(await returnVisit(server)).toBe('gzip')
    await server.get('gzip', {}, '/app.1.js')
    await vi.waitFor(() => expect(statSync(record).size).toBe(size))
  })

  it('stays within its size, and removes only its own files', async () => {
    const folder = folderWith({ 'notes.txt': large(9000) })
    const store = fileStore(folder, { maxBytes: 2500 })
    for (const digit of '12345') await store.set(`${digit.repeat(64)}.${'0'.repeat(16)}`, large(1000))
    expect(readdirSync(folder)).toHaveLength(3)
    expect(readdirSync(folder)).toContain('notes.txt')
    await expect(store.get('../notes')).rejects.toThrow('not the key')
  })
})

describe.each(adapters)('$name', (adapter) => {
  it('reads a Keyv store that another server wrote', async () => {
    const store = new Keyv()
    await (await serveWith(store, versions, adapter)).get('gzip', {}, '/app.1.js')
    const second = await serveWith(store, versions, adapter)
    await vi.waitFor(async () => expect(await returnVisit(second)).toBe('dcz'), 5000)
  })
})

it.each([
  [
    'throws',
    () => {
      throw new Error('down')
    },
  ],
  ['rejects', () => Promise.reject(new Error('down'))],
  ['never answers', () => new Promise(() => {})],
  ['returns junk', () => ({ not: 'a record' })],
])('falls back to an ordinary coding when the store %s', async (_how, call) => {
  const warnings = watchWarnings()
  const server = await serveWith({ get: call, set: call })
  expect([await returnVisit(server), await returnVisit(server)]).toEqual(['gzip', 'gzip'])
  expect(warnings.length).toBeLessThanOrEqual(1)
})

it('does not turn a flood of unknown hashes into a flood of reads', async () => {
  let reads = 0
  const { get } = await serveWith({ get: () => void reads++, set() {} }, replying('a'))
  const start = performance.now()
  for (let at = 0; at < 400; at++) await get('dcz', holding(`made up ${at}`), '/app.2.js')
  expect(reads).toBeGreaterThan(0)
  expect(reads).toBeLessThanOrEqual(17 + (performance.now() - start) / 100)
})

it('does not keep a response that is over 32 MB, or that gains a cookie from earlier middleware', async () => {
  const store = new Map()
  const middleware = compress({ dictionaries: [VERSION_RULE], dictionaryStore: store })
  const { get } = await listen(
    http.createServer((req, res) => {
      if (req.url === '/app.cookie.js') onHeaders(res, () => res.setHeader('set-cookie', 'a=b'))
      middleware(req, res, () => {
        res.writeHead(200, FRESH).write(req.url)
        res.end(large(req.url === '/app.huge.js' ? 32 * 2 ** 20 : 2000))
      })
    }),
  )
  for (const name of ['cookie', 'huge', 'fine']) await get('zstd', {}, `/app.${name}.js`)
  await vi.waitFor(() => expect(store.size).toBe(1))
  expect(Buffer.from([...store.values()][0], 'base64').includes('/app.fine.js')).toBe(true)
})

it.skipIf(!REDIS)('shares dictionaries through Redis, and outlives it under load', async () => {
  const port = await freePort()
  const redis = launch(REDIS, ['--port', String(port), '--bind', '127.0.0.1', '--save', ''], { cwd: folderWith() })
  await redis.printed(/Ready to accept/)
  const url = `redis://127.0.0.1:${port}`
  const first = await inProcess(`new (require('keyv').Keyv)(new (require('@keyv/redis').default)('${url}'))`)
  await first.get('gzip', {}, '/app.1.js')
  const adapter = new KeyvRedis(url)
  onTestFinished(() => adapter.disconnect(true).catch(() => {}))
  const second = await serveWith(new Keyv(adapter))
  await vi.waitFor(async () => expect(await returnVisit(second)).toBe('dcz'), { timeout: 10_000, interval: 200 })

  await Promise.all(
    [first, second, first, second].map(async (server, worker) => {
      for (let at = 0; at < 25; at++) {
        if (worker === 0 && at === 5) redis.child.kill('SIGKILL')
        expect(await returnVisit(server, Buffer.from(`unknown ${worker} ${at}`))).toBe('gzip')
      }
    }),
  )
  expect([await returnVisit(first), await returnVisit(second)]).toEqual(['dcz', 'dcz'])
})
