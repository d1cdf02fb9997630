import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { compress as zstd } from 'zstd-napi'
import { precompress } from '../../src'
import { PAYLOADS, ROOT } from '../support/data'
import { staticAdapters } from '../support/static'
import { cli, folderWith, program } from '../support/system'

const ZSTD = program('zstd')
const LOG = Buffer.from(PAYLOADS.slice(0, 100).join('\n'))
const NAME = 'logs/a.log.seekable.zst'

async function archived(content = LOG) {
  const root = folderWith({ 'logs/a.log': content })
  await precompress(root, { seekable: '*.log' })
  rmSync(join(root, 'logs/a.log'))
  return root
}

it.skipIf(!ZSTD)('writes a file that the zstd command reads, once, and never removes it', async () => {
  const root = folderWith({ 'logs/a.log': LOG })
  expect((await cli(['precompress', root, '--seekable', 'logs/*.log']).exited).stdout).toContain('seekable')
  expect(execFileSync(ZSTD, ['-dc', join(root, NAME)], { maxBuffer: 2 ** 24 }).equals(LOG)).toBe(true)
  expect(await precompress(root, { seekable: ['**', '*.csv'] })).toMatchObject({
    written: 0,
    notes: [expect.stringContaining('*.csv')],
  })
  rmSync(join(root, 'logs/a.log'))
  await precompress(root)
  expect(readdirSync(join(root, 'logs'))).toEqual(['a.log.seekable.zst'])
})

describe.each(staticAdapters)('$name', ({ serve }) => {
  it('answers for the deleted original, whole and by range', async () => {
    const { get, send } = await serve(await archived(), {}, { encode: {} })
    const whole = await get('zstd', {}, '/logs/a.log')
    expect([whole.headers['content-type'], whole.bytes().equals(LOG)]).toEqual(['text/plain; charset=utf-8', true])
    expect((await send('/logs/a.log', {}, { method: 'HEAD' })).headers['content-length']).toBe(String(LOG.length))
    for (const [start, end] of [
      [0, 0],
      [262_143, 262_144],
      [262_144, 263_000],
      [100, 700_000],
      [LOG.length - 1, LOG.length - 1],
    ]) {
      const res = await get('zstd', { range: `bytes=${start}-${end}` }, '/logs/a.log')
      expect([res.status, res.raw.equals(LOG.subarray(start, end + 1))]).toEqual([206, true])
    }
    expect((await (await serve(await archived(''))).get('br', {}, '/logs/a.log')).text()).toBe('')
  })

  it('fails where a frame is damaged, and still serves the others', async () => {
    const root = await archived()
    const bytes = readFileSync(join(root, NAME))
    bytes[bytes.indexOf(Buffer.from('28b52ffd', 'hex'), 9) + 900] ^= 1
    writeFileSync(join(root, NAME), bytes)
    const { get } = await serve(root)
    const statuses = await Promise.all(
      [0, 300_000].map(async (at) => (await get('', { range: `bytes=${at}-${at + 9}` }, '/logs/a.log')).status),
    )
    expect(statuses).toEqual([206, 500])
    await expect(get('', {}, '/logs/a.log')).rejects.toThrow(/aborted|hang up/)
  })
})

it('gives the right bytes or an error, whatever happens to the seek table', async () => {
  const intact = readFileSync(join(await archived(), NAME))
  const root = folderWith()
  const { get } = await staticAdapters[0].serve(root)
  let number = 0
  const property = fc.asyncProperty(
    fc.integer({ min: 1, max: 50 }),
    fc.integer({ min: 1, max: 255 }),
    async (fromEnd, flip) => {
      const bytes = Buffer.from(intact)
      bytes[bytes.length - fromEnd] ^= flip
      writeFileSync(join(root, `${++number}.log.seekable.zst`), bytes)
      const res = await get('', { range: 'bytes=600000-600099' }, `/${number}.log`)
      expect(res.status === 500 || res.raw.equals(LOG.subarray(600_000, 600_100))).toBe(true)
    },
  )
  await fc.assert(property, { seed: 12, numRuns: 80 })
})

it("reads another tool's file, with uneven frames and checksums in the table", async () => {
  const parts = [LOG.subarray(0, 500), LOG.subarray(500, 9000), LOG.subarray(9000, 9100)]
  const frames = parts.map((part) => zstd(part))
  const words = [
    0x184d2a5e,
    45,
    ...parts.flatMap((part, at) => [
      frames[at].length,
      part.length,
      zstd(part, { checksumFlag: true }).subarray(-4).readUInt32LE(),
    ]),
    3,
  ]
  const file = Buffer.concat([...frames, Buffer.from(Uint32Array.from(words).buffer), Buffer.from('80b1ea928f', 'hex')])
  const { get } = await staticAdapters[0].serve(folderWith({ 'a.log.seekable.zst': file }))
  expect((await get('', {}, '/a.log')).raw.equals(LOG.subarray(0, 9100))).toBe(true)
})

it('reads the stored fixture', async () => {
  const { get } = await staticAdapters[0].serve(join(ROOT, 'test/fixtures/seekable-v1'))
  expect((await get('', {}, '/a.log')).text()).toBe('a line of the log\n'.repeat(20_000))
})
