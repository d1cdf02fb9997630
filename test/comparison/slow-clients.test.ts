// What a client that stops reading costs the server, and what its handler hears.
import http from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import express from 'express'
import onHeaders from 'on-headers'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import compress, { serveStatic } from '../../adapters/express'
import { noise } from '../support/data'
import { decode } from '../support/decode'
import { folderWith } from '../support/system'
import { replyWith } from './bodies'
import { createSite } from './observe'
import { STACKS } from './stacks'
import { read, start, TRANSPORTS } from './transports'

const MB = 2 ** 20
// Under this limit the cache keeps 4 MB, and 8 MB may be in use.
vi.spyOn(process, 'constrainedMemory').mockReturnValue(128 * MB)

const QUICK = { gzip: { level: 1 } }
/** It compresses to a little over half. */
const text = (size, seed?) => Buffer.from(noise(size / 2, seed).toString('hex'))
const bodyOf = async (head) => decode(head.headers['content-encoding'], (await read(head)).raw)

async function visit(ask, path) {
  const visitor = ask(path, 'gzip')
  const head = await visitor.head
  await bodyOf(head)
  visitor.close()
  return head.headers['content-length']
}

/** Only a reply from the cache, or one that has just gone into it, has a length. */
async function cache(ask, path) {
  for (let lengths = 0, tries = 0; lengths < 3; tries++) {
    expect(tries).toBeLessThan(40)
    if (await visit(ask, path)) lengths++
  }
}

describe.each(STACKS.filter(({ over }) => over !== 'HTTP/1.1'))('$name over $over', (stack) => {
  it.each(['file', 'whole'])('writes a cached %s in pieces, as the client reads', async (kind) => {
    const site = await createSite(stack, QUICK)
    const bytes = text(2 * MB)
    let response
    site.answer = (res) => ((response = res), replyWith(bytes, { kind }, { path: join(site.folder, 'a') }))
    await cache(site.ask, '/')
    const head = await site.ask('/', 'gzip').head
    await sleep(50)
    expect(response.writableLength).toBeLessThanOrEqual(MB / 4)
    expect((await bodyOf(head)).equals(bytes)).toBe(true)
    await vi.waitFor(() => expect(site.controls.stats().cache.bytesInUse).toBe(0))
  })
})

async function overTls(...middleware) {
  const { createServer } = TRANSPORTS.TLS
  const server = createServer(express().use(middleware))
  const ask = await start(server, TRANSPORTS.TLS)
  return Object.assign(ask, { server })
}

it('counts an evicted entry until its slow client has gone, and streams once there is no room', async () => {
  const encode = compress(QUICK)
  const files = Object.fromEntries([0, 1, 2, 3, 4, 5, 6].map((at) => [`${at}.txt`, text(3 * MB, at)]))
  const ask = await overTls(encode, express.static(folderWith(files)))
  const slow = []
  for (const name of Object.keys(files)) {
    for (let turn = 0; turn < 3; turn++) await visit(ask, `/${name}`)
    slow.push(await ask(`/${name}`, 'gzip').head)
    expect(encode.stats().cache.bytes).toBeLessThanOrEqual(4 * MB)
    expect(encode.stats().cache.bytesInUse).toBeLessThanOrEqual(8 * MB)
  }
  expect(encode.stats().cache.bytesInUse).toBeGreaterThan(4 * MB)
  expect(slow.at(-1).headers).toMatchObject({ 'content-encoding': 'gzip', 'transfer-encoding': 'chunked' })
  for (const [at, head] of slow.entries()) expect((await bodyOf(head)).equals(files[`${at}.txt`])).toBe(true)
  await vi.waitFor(() => expect(encode.stats().cache.bytesInUse).toBe(0))
})

it.each([
  ['is private', (res) => res.setHeader('cache-control', 'private')],
  ['gains a cookie last', (res, isSlow) => isSlow && onHeaders(res, () => res.setHeader('set-cookie', 'a=b'))],
])('keeps no copy for each slow client of a shared buffer that %s', async (_what, mark) => {
  const encode = compress(QUICK)
  const bytes = text(3 * MB)
  const ask = await overTls(
    (req, res, next) => (mark(res, req.url === '/slow'), next()),
    encode,
    (_req, res) => res.type('text').end(bytes),
  )
  for (let turn = 0; turn < 3; turn++) await visit(ask, '/')
  const slow = []
  while (slow.length < 10) slow.push(await ask('/slow', 'gzip').head)
  await sleep(200)
  expect(encode.stats().cache.bytesInUse).toSatisfy((bytesInUse) => bytesInUse > MB && bytesInUse <= 8 * MB)
  for (const head of slow)
    expect([head.headers['content-encoding'], (await bodyOf(head)).equals(bytes)]).toEqual(['gzip', true])
  await vi.waitFor(() => expect(encode.stats().cache.bytesInUse).toBe(0))
})

it('tells res.sendFile() of a cached download that was cut short', async () => {
  const root = folderWith({ 'a.txt': text(3 * MB) })
  const outcomes = []
  const ask = await overTls(compress(QUICK), (_req, res) =>
    res.sendFile('a.txt', { root }, (error) => outcomes.push(error?.code)),
  )
  await cache(ask, '/')
  await sleep(20)
  outcomes.length = 0
  const visitor = ask('/', 'gzip')
  await visitor.head
  await sleep(50)
  visitor.cancel()
  await vi.waitFor(() => expect(outcomes).toEqual([expect.stringMatching(/ECONNABORTED|EPIPE|ECONNRESET/)]))
})

it("writes serveStatic's files from memory in pieces over TLS", async () => {
  const bytes = noise(500_000)
  let response
  const ask = await overTls(
    (_req, res, next) => ((response = res), next()),
    serveStatic(folderWith({ 'a.png': bytes })),
  )
  const head = await ask('/a.png', 'gzip').head
  await sleep(50)
  expect(response.writableLength).toBeLessThanOrEqual(MB / 4)
  expect((await bodyOf(head)).equals(bytes)).toBe(true)
})

it('wraps a kept connection once at most, however many cached files go over it', async () => {
  const destroys = new Set()
  const app = express().use(
    (req, _res, next) => (destroys.add(req.socket.destroy), next()),
    compress(QUICK),
    express.static(folderWith({ 'a.txt': text(200_000) })),
  )
  const server = http.createServer(app)
  await start(server, TRANSPORTS['HTTP/1.1'])
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 })
  onTestFinished(() => agent.destroy())
  const request = {
    host: '127.0.0.1',
    port: server.address().port,
    path: '/a.txt',
    headers: { 'accept-encoding': 'gzip' },
  }
  for (let turn = 0; turn < 6; turn++)
    await new Promise((resolve) => http.get({ ...request, agent }, (res) => res.resume().on('end', resolve)))
  expect(destroys.size).toBeLessThanOrEqual(2)
})

it('fits the encoders to the memory limit', async () => {
  const encode = compress({ gzip: false, zstd: { level: 19 } })
  vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  const ask = await overTls(encode, (_req, res) => res.type('text').end(text(2 * MB)))
  await read(await ask('/', 'zstd').head)
  expect(encode.stats().skipped).toEqual({ memory: 1 })
})
