// precompress never loses data, and never leaves a wrong file without saying so.
import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import zlib from 'node:zlib'
import { expect, it, vi } from 'vitest'
import { precompress } from '../../src'
import { contentAt } from '../../src/static/build/files/tree'
import { makeVariant } from '../../src/static/build/writing/variant'
import { writeSeekable } from '../../src/static/seekable/write'
import { TEXT } from '../support/data'
import { decode } from '../support/decode'
import { cli, folderWith } from '../support/system'

const read = (root, name) => readFileSync(join(root, name))

it('replaces an archive only when its content is still in the log', async () => {
  const root = folderWith({ 'a.log': TEXT })
  await precompress(root, { seekable: '*.log' })
  appendFileSync(join(root, 'a.log'), 'more')
  expect((await precompress(root, { seekable: '*.log' })).written).toBe(1)
  const archive = read(root, 'a.log.seekable.zst')
  for (const content of ['rotated', `rotated${TEXT}${TEXT}`]) {
    writeFileSync(join(root, 'a.log'), content)
    await expect(precompress(root, { seekable: '*.log' })).rejects.toThrow(/a\.log\.seekable\.zst.*only copy/)
    expect(read(root, 'a.log.seekable.zst')).toEqual(archive)
  }
})

it('does not take a log that grew meanwhile for saved', async () => {
  const root = folderWith({ 'a.log': TEXT })
  const original = await contentAt(join(root, 'a.log'))
  appendFileSync(join(root, 'a.log'), 'more')
  await expect(writeSeekable(join(root, 'a.log'), original, join(root, 'out'), (job) => job())).rejects.toThrow(
    'changed during the run',
  )
})

it.each(['gzip', 'br', 'zstd'])('writes no %s variant that does not decode to its original', async (coding) => {
  const root = folderWith({ 'a.txt': TEXT })
  const original = await contentAt(join(root, 'a.txt'))
  writeFileSync(join(root, 'a.txt'), TEXT.toUpperCase())
  const ledger = { note: vi.fn() }
  await expect(makeVariant({ root, ledger, source: 'a.txt', original, target: 'out', coding })).rejects.toThrow(
    'does not decode',
  )
  expect(ledger.note).not.toHaveBeenCalled()
})

it('makes overlapping runs take turns', async () => {
  const root = folderWith(Object.fromEntries(Array.from({ length: 12 }, (_, at) => [`${at}.js`, TEXT + at])))
  const reports = await Promise.all(
    [1, 2, 3].map(async () => JSON.parse((await cli(['precompress', root, '--json']).exited).stdout)),
  )
  expect(reports.map(({ written }) => written).sort()).toEqual([0, 0, 36])
})

it("replaces the last release's variants when the manifest is damaged, and can fail when it is gone", async () => {
  const root = folderWith({ 'a.js': TEXT })
  await precompress(root)
  writeFileSync(join(root, '.wirepress.json'), '{')
  writeFileSync(join(root, 'a.js'), `${TEXT}2`)
  await precompress(root)
  expect(decode('br', read(root, 'a.js.br')).toString()).toBe(`${TEXT}2`)
  rmSync(join(root, '.wirepress.json'))
  writeFileSync(join(root, 'a.js'), `${TEXT}3`)
  await expect(precompress(root, { failOnStale: true })).rejects.toMatchObject({
    code: 'WIREPRESS_STALE_VARIANT',
    message: expect.stringContaining('a.js.gz'),
  })
})

it("warns of another tool's stale variant, and fails on it with a flag", async () => {
  const root = folderWith({ 'a.js': TEXT, 'a.js.gz': zlib.gzipSync(TEXT, { level: 1 }) })
  expect((await cli(['precompress', root]).exited).code).toBe(0)
  writeFileSync(join(root, 'a.js'), `${TEXT}2`)
  const stderr = expect.stringContaining('"a.js.gz"')
  expect(await cli(['precompress', root]).exited).toMatchObject({ code: 0, stderr })
  expect(await cli(['precompress', root, '--fail-on-stale']).exited).toMatchObject({ code: 1, stderr })
})
