import { join } from 'node:path'
import * as fc from 'fast-check'
import { URLPattern } from 'urlpattern-polyfill/urlpattern'
import { expect, it } from 'vitest'
import compress from '../../adapters/express'
import { compileMatch } from '../../src/dictionaries/pattern'
import { escapePattern } from '../../src/http/public-urls'
import { FILE_RULE } from '../support/dictionaries'
import { folderWith } from '../support/system'

it.each([
  [{ match: '/a/(\\d+)' }, 'match'],
  [{ match: '/a/{' }, 'match'],
  [{ match: 'https://other.example/*' }, 'match'],
  [{ match: '//other.example/*' }, 'match'],
  [{ match: '/é*' }, 'match'],
  [{ match: '/a\r\nSet-Cookie: a' }, 'match'],
  [{ match: undefined }, 'match'],
  [{ id: 'a'.repeat(1025) }, 'id'],
  [{ id: 'a\nb' }, 'id'],
  [{ path: '/a>; rel="x' }, 'path'],
  [{ path: '//other.example/a' }, 'path'],
  [{ path: '/a/../b' }, 'path'],
  [{ path: undefined }, 'path'],
  [{ bytes: undefined }, 'bytes'],
  [{ bytes: Buffer.alloc(0) }, 'bytes.length'],
  [{ bytes: Buffer.alloc(32 * 2 ** 20 + 1) }, 'bytes.length'],
  [{ file: 'a.dict' }, 'file'],
  [{ matchDest: ['a b'] }, 'matchDest'],
  [{ maxAge: 60 }, 'maxAge'],
  [{ matches: '/*' }, 'matches'],
])('refuses bad rule number %# by name', (change, name) => {
  expect(() => compress({ dictionaries: [{ ...FILE_RULE, ...change }] })).toThrow(`"dictionaries[0].${name}"`)
})

it('names a dictionary file that is missing, a path used twice, and a store that is none', () => {
  const file = join(folderWith(), 'gone.dict')
  expect(() => compress({ dictionaries: [{ match: '/*', path: '/d', file }] })).toThrow(file)
  expect(() => compress({ dictionaries: [FILE_RULE, FILE_RULE] })).toThrow('"dictionaries[1].path"')
  expect(() => compress({ dictionaries: [FILE_RULE], dictionaryStore: 7 })).toThrow('"dictionaryStore"')
})

it('matches as URLPattern does', async () => {
  const text = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((list) => `/a${list.join('')}`)
  const property = fc.property(
    text('a', 'b', '/x', '.js', '*', '-', ':id'),
    text('a', 'b', '/x', '.js', '-', '?q'),
    (match, url) => {
      const matches = compileMatch(match)
      if (matches) expect(matches(url)).toBe(new URLPattern(match, 'http://h/').test(`http://h${url}`))
    },
  )
  await fc.assert(property, { seed: 4, numRuns: 1500 })
})

it.each(['/a{', '/{a}{', '/a/{\\}', '/a?{', '/a\\', '/a/*\\', '/a\\\\\\'])(
  'refuses the unfinished pattern %s, as browsers do',
  (match) => {
    expect(compileMatch(match)).toBeUndefined()
  },
)

it.each([
  ['/a{/b}?', '/a'],
  ['/a\\{', '/a%7B'],
  ['/{a\\}}', '/a%7D'],
  ['/a?b\\\\', '/a?b\\'],
])('takes the closed group or the escape in %s', (match, url) => {
  expect(compileMatch(match)(url)).toBe(true)
})

it('escapes any path into a pattern for that path alone', () => {
  for (const path of ['/a+b(1).js', '/a:b*c.js', '/%20%7Ba%7D.js']) {
    const matches = compileMatch(escapePattern(path))
    expect([matches(path), matches(path.replace('.js', 'x.js'))]).toEqual([true, false])
  }
})
