import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { negotiate } from '../../src'
import { memoize } from '../../src/base/memoize'

const ALL = ['zstd', 'br', 'gzip', 'deflate']

it.each([
  [undefined, ALL, 'identity'],
  [['compress', 'br'], ALL, 'br'],
  ['br, *', ALL, 'br'],
  ['br;q=0.5, *', ALL, 'gzip'],
  ['*', ['dcz', 'lz4', 'br'], 'br'],
  ['*', ['dcz', 'lz4'], 'identity'],
  ['lz4, gzip', ['LZ4', 'gzip'], 'lz4'],
  ['gzip;q=0.001', ALL, 'gzip'],
  ['gzip, gzip;q=0', ALL, 'identity'],
  ['gzip;q=2, br;q=-1, zstd;q=, deflate;q=.2', ALL, 'deflate'],
  ['br-dictionary, dcb', ['br-dictionary'], 'identity'],
  ['identity;q=0', ALL, undefined],
  ['*;q=0', ALL, undefined],
  ['*;q=0, identity', ALL, 'identity'],
  ['__proto__, constructor', ALL, 'identity'],
])('negotiates %j against %j as %s', (header, offered, coding) => {
  expect(negotiate(header, offered)).toBe(coding)
})

it('never throws, and never picks what was not offered', async () => {
  const piece = fc.oneof(
    fc.constantFrom(...ALL, 'identity', '*', ',', ';', 'q=', '0', '.5', ' ', '"'),
    fc.string({ unit: 'binary', maxLength: 3 }),
  )
  const property = fc.property(fc.array(piece, { maxLength: 30 }), fc.subarray(ALL), (pieces, offered) => {
    expect([...offered, 'identity', undefined]).toContain(negotiate(pieces.join(''), offered))
  })
  await fc.assert(property, { seed: 1, numRuns: 2000 })
})

it('remembers a bounded number of short headers', () => {
  let computed = 0
  const lookUp = memoize((key) => `${key}${computed++}`)
  expect(lookUp('a')).toBe(lookUp('a'))
  expect(lookUp('b'.repeat(999))).not.toBe(lookUp('b'.repeat(999)))
  const first = lookUp('a')
  for (let at = 0; at < 1000; at++) lookUp(`key ${at}`)
  expect(lookUp('a')).not.toBe(first)
})
