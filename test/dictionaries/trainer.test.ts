import { hash } from 'node:crypto'
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { trainDictionary } from '../../src'
import { linesOf } from '../../src/cli/samples'
import { dczCodec } from '../../src/codecs/dcz'
import { encodeOnce } from '../../src/codecs/once'
import { noise, PAYLOADS } from '../support/data'
import { cli, folderWith } from '../support/system'

const SAMPLES = PAYLOADS.filter((_, at) => at % 12 === 0)
const LINES = SAMPLES.map((sample) => `${sample.slice(0, 600)}é"}`)

async function totalWith(bytes) {
  const codec = dczCodec({ bytes, hash: hash('sha256', bytes) })
  let total = 0
  for (const payload of PAYLOADS.filter((_, at) => at % 12 === 5))
    total += (await encodeOnce(codec, 'default', Buffer.from(payload))).length
  return total
}

it('beats the first samples as a dictionary, keeps to its size, and is deterministic', async () => {
  const dictionary = await trainDictionary(SAMPLES, { size: '16kb' })
  expect(dictionary.length).toBeLessThanOrEqual(16_384)
  expect(await totalWith(dictionary)).toBeLessThan(
    0.9 * (await totalWith(Buffer.from(SAMPLES.join('')).subarray(0, 16_384))),
  )
  expect(
    await trainDictionary(
      SAMPLES.map((sample) => Buffer.from(sample)),
      { size: 16_384 },
    ),
  ).toEqual(dictionary)
})

it.each([
  [['a', 'b', '', '', ''], {}, /at least 5 .* got 2/],
  [[1, 2, 3, 4, 5].map((seed) => noise(40, seed)), {}, /nothing in common/],
  ['text', {}, /"samples"/],
  [[...LINES, 7], {}, /"samples\[28\]" is 7/],
  [LINES, { size: '33mb' }, /"size"/],
])('refuses bad input number %#', async (samples, options, message) => {
  await expect(trainDictionary(samples, options)).rejects.toThrow(message)
})

it.each([
  ['CRLF and blank lines', (text) => Buffer.from(`\r\n${text.replaceAll('\n', '\r\n \r\n')}\r\n`)],
  ['a byte-order mark', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['big-endian UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['UTF-16 with no mark', (text) => Buffer.from(text, 'utf16le')],
])('reads the same lines with %s', (_name, save) => {
  expect(linesOf(save(LINES.join('\n'))).map(String)).toEqual(LINES)
})

it('finds lines, never empty, in any bytes of even length', async () => {
  const property = fc.property(fc.uint16Array({ maxLength: 60 }), (units) =>
    linesOf(Buffer.from(units.buffer)).every(({ length }) => length > 0),
  )
  await fc.assert(property, { seed: 5 })
})

describe('wirepress train', () => {
  it('gives the same dictionary from lines and from files, with progress, a warning and the saving', async () => {
    const files = Object.fromEntries(LINES.map((line, at) => [`files/${100 + at}.json`, line]))
    const cwd = folderWith({ ...files, 'all.jsonl': LINES.join('\n') })
    const { code, stdout, stderr } = await cli(['train', 'files', '-o', 'a.dict', '--size', '2kb'], { cwd }).exited
    expect([code, stdout, stderr]).toEqual([
      0,
      expect.stringMatching(/did not train on[^]*Saving: \d+%/),
      expect.stringMatching(/secrets[^]*Training: \d+/),
    ])
    await cli(['train', 'all.jsonl', '-o', 'b.dict', '--size', '2kb'], { cwd }).exited
    expect(readFileSync(join(cwd, 'b.dict'))).toEqual(readFileSync(join(cwd, 'a.dict')))
  })

  it.each([
    ['few.ndjson', /Too few samples in "few.ndjson": found 2/],
    ['empty', /no samples in "empty"/],
    ['missing.json', /Cannot read "missing.json": no such file/],
    ['broken', /Cannot read "broken.link"/],
  ])('names %s and leaves the output whole', async (path, message) => {
    const cwd = folderWith({ 'few.ndjson': '{}\n{}', 'out.dict': 'before', 'broken/a': 'a' })
    mkdirSync(join(cwd, 'empty'))
    symlinkSync('nowhere', join(cwd, 'broken/link'))
    const { code, stderr } = await cli(['train', path, '-o', 'out.dict'], { cwd }).exited
    expect([code, stderr, readFileSync(join(cwd, 'out.dict'), 'utf8')]).toEqual([
      1,
      expect.stringMatching(message),
      'before',
    ])
  })

  it.each([[[]], [['trian']], [['train', 'a']], [['train', '--sise', '1']]])(
    'explains the mistake in %j',
    async (args) => {
      expect(await cli(args).exited).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(/^wirepress: .* Try --help\.\n$/),
      })
    },
  )
})
