import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import zlib from 'node:zlib'
import express from 'express'
import { describe, expect, it } from 'vitest'
import compress, { serveStatic } from '../../adapters/express'
import { precompress } from '../../src'
import { inspect, openUnchanged, readRange } from '../../src/static/serve/disk'
import { listen } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, noise, TEXT } from '../support/data'
import { ALL_CODINGS, holding } from '../support/dictionaries'
import { staticAdapters } from '../support/static'
import { folderWith, openFilesIn, watchWarnings } from '../support/system'
import { SKIPPABLE } from '../support/zstd'

describe.each(staticAdapters)('$name', ({ serve }) => {
  it('serves a root that is made later, and a path that goes up and stays inside', async () => {
    const root = join(folderWith(), 'dist')
    const { send } = await serve(root)
    expect((await send('/a.txt')).status).toBe(404)
    mkdirSync(root)
    writeFileSync(join(root, 'a.txt'), 'here')
    expect([(await send('/a.txt')).text(), (await send('/sub/../a.txt')).text()]).toEqual(['here', 'here'])
  })

  it('serves a file that is there only compressed if asked to, and else says so once', async () => {
    const warnings = watchWarnings()
    const root = folderWith({ 'a.js.gz': zlib.gzipSync(TEXT), 'a.js.br': zlib.brotliCompressSync(TEXT) })
    const plain = await serve(root)
    expect([(await plain.send('/a.js')).status, (await plain.send('/a.js')).status]).toEqual([404, 404])
    expect(warnings).toMatchObject([{ message: expect.stringContaining('compressedOnly') }])
    const { get } = await serve(root, { compressedOnly: true })
    for (const coding of ['br', 'gzip', undefined]) {
      const res = await get(coding, {}, '/a.js')
      expect([res.coding, res.headers['content-type'], res.text()]).toEqual([
        coding,
        'text/javascript; charset=utf-8',
        TEXT,
      ])
    }
    expect((await get('gzip', { range: 'bytes=10-19' }, '/a.js')).raw).toEqual(Buffer.from(TEXT).subarray(10, 20))
  })

  it('follows a link out of the root if asked to, and else says so once', async () => {
    const warnings = watchWarnings()
    const root = folderWith()
    symlinkSync(folderWith({ 'a.txt': 'outside' }), join(root, 'uploads'))
    expect((await (await serve(root)).send('/uploads/a.txt')).status).toBe(404)
    expect(warnings).toMatchObject([{ message: expect.stringContaining('followLinks') }])
    expect((await (await serve(root, { followLinks: true })).send('/uploads/a.txt')).text()).toBe('outside')
  })

  it('answers 304 for a file that came as a delta, but not to a cache that lists several tags', async () => {
    const root = folderWith({ 'app-e5f6a7b8.js': BUNDLE_V2.subarray(0, 9000) })
    await precompress(root, { previous: folderWith({ 'app-a1b2c3d4.js': BUNDLE_V1.subarray(0, 9000) }) })
    const { get } = await serve(root)
    const ask = (held, more?) => get(ALL_CODINGS, { ...holding(held.subarray(0, 9000)), ...more }, '/app-e5f6a7b8.js')
    const { etag } = (await ask(BUNDLE_V1)).headers
    expect(await ask(BUNDLE_V2, { 'if-none-match': etag })).toMatchObject({ status: 304, headers: { etag } })
    expect((await ask(BUNDLE_V2, { 'if-none-match': `${etag}, "other"` })).status).toBe(200)
  })

  it.skipIf(process.platform !== 'linux')('closes a file whose client left before it was opened', async () => {
    const root = folderWith({ 'a.jpg': noise(600_000) })
    const { open, server, send } = await serve(root)
    const hangUp = (req) => req.socket.destroy()
    server.on('request', hangUp)
    for (let turn = 0; turn < 10; turn++) await open('/a.jpg').catch(() => {})
    server.off('request', hangUp)
    await send('/a.jpg')
    await expect.poll(() => openFilesIn(root)).toBe(0)
  })

  it('serves every request while the root is pointed at release after release', async () => {
    const base = folderWith({ '0/a.txt': 'same' })
    symlinkSync('0', join(base, 'current'))
    const { send } = await serve(join(base, 'current'), { cache: false })
    const statuses = new Set()
    for (let release = 1; release <= 60; release++) {
      const asked = Promise.all([1, 2, 3].map(async () => statuses.add((await send('/a.txt')).status)))
      mkdirSync(join(base, `${release}`))
      writeFileSync(join(base, `${release}/a.txt`), 'same')
      for (let turn = 0; turn < release; turn++) await new Promise(setImmediate)
      symlinkSync(`${release}`, join(base, 'next'))
      renameSync(join(base, 'next'), join(base, 'current'))
      rmSync(join(base, `${release - 1}`), { recursive: true })
      await asked
    }
    expect([...statuses]).toEqual([200])
  })

  it('reads a seekable file with no checksums, a skippable frame, unused bits and a wide window', async () => {
    const frames = [
      [Buffer.from('28b52ffd007809000061', 'hex'), 1],
      [SKIPPABLE, 0],
      [Buffer.from('28b52ffd200109000062', 'hex'), 1],
    ]
    const words = (...values) => Buffer.from(Uint32Array.from(values).buffer)
    const table = [
      words(0x184d2a5e, 33),
      ...frames.map(([frame, size]) => words(frame.length, size)),
      words(3),
      Buffer.of(3),
      words(0x8f92eab1),
    ]
    const root = folderWith({ 'a.log.seekable.zst': Buffer.concat([...frames.map(([frame]) => frame), ...table]) })
    expect((await (await serve(root)).send('/a.log')).text()).toBe('ab')
  })
})

const listenTo = (app) => listen(http.createServer(app))

it('keeps the status of an error page, whatever the conditions', async () => {
  const root = folderWith({ 'down.html': TEXT })
  const { send } = await listenTo(
    express().use((_req, res, next) => res.status(503) && next(), serveStatic(root, null)),
  )
  const { etag } = (await send('/down.html')).headers
  for (const headers of [{ 'if-none-match': etag }, { range: 'bytes=0-1' }, { 'if-match': '"x"' }]) {
    const res = await send('/down.html', headers)
    expect([res.status, res.text()]).toEqual([503, TEXT])
  }
})

it('serves a root that is a single file, with its variants', async () => {
  const root = folderWith({ 'a.txt': TEXT, 'a.txt.gz': zlib.gzipSync(TEXT) })
  const res = await (
    await listenTo(express().use('/robots', serveStatic(join(root, 'a.txt'))))
  ).get('gzip', {}, '/robots')
  expect([res.coding, res.headers['content-type'], res.text()]).toEqual(['gzip', 'text/plain; charset=utf-8', TEXT])
})

it('answers 412 to a client that resumes a file that was encoded on the fly', async () => {
  const { get } = await listenTo(express().use(compress(null), serveStatic(folderWith({ 'a.txt': TEXT }))))
  const { etag } = (await get('gzip', {}, '/a.txt')).headers
  expect((await get('gzip', { range: 'bytes=50-', 'if-match': etag }, '/a.txt')).status).toBe(412)
})

it.each([
  ['é', '%C3%A9'],
  ['雪🦊', '%E9%9B%AA%F0%9F%A6%8A'],
  ['{a}', '%7Ba%7D'],
])('redirects to the folder %s', async (name, encoded) => {
  const rewrite = (req, _res, next) => next(void (req.url = req.originalUrl = `/${name}`))
  const { send } = await listenTo(express().use(rewrite, serveStatic(folderWith({ [`${name}/index.html`]: '' }))))
  expect((await send('/')).headers.location).toBe(`/${encoded}/`)
})

it('fails a read of a file that is rewritten in place meanwhile', async () => {
  const root = folderWith({ 'a.bin': noise(300_000) })
  const file = await inspect({ path: root, mayLeaveBy: () => true }, 'a.bin')
  const handle = await openUnchanged(file)
  const pieces = readRange(handle, file, 0, 300_000)
  await pieces.next()
  await new Promise((resolve) => setTimeout(resolve, 20))
  writeFileSync(file.path, noise(300_000, 'other'), { flag: 'r+' })
  await expect(buffer(pieces).finally(() => handle.close())).rejects.toThrow('changed while')
})
