// The rules for entity tags, paths, redirects and the files that are ours, each at its edges.
import { hash } from 'node:crypto'
import { readdirSync } from 'node:fs'
import { expect, it } from 'vitest'
import { bareConditions, encodedTag, revalidatedTag, suffixFor } from '../../src/response/etag'
import { Ledger } from '../../src/static/build/writing/ledger'
import { readPath, safeUrl } from '../../src/static/serve/path'
import { markerReply, redirectFor } from '../../src/static/serve/redirects'
import { offering } from '../support/releases'
import { folderWith } from '../support/system'

const takesBrotli = (suffix) => suffix === 'br'

it.each([
  ['"a"', 'suffix', '"a--br"'],
  ['a', 'suffix', 'a--br'],
  ['W/"a"', 'suffix', 'W/"a--br"'],
  ['"a"', 'weak', 'W/"a"'],
  ['"a"', 'keep', '"a"'],
  ['"a"', 'drop', undefined],
])('encodes the tag %s under %s as %s', (tag, mode, expected) => expect(encodedTag(tag, 'br', mode)).toBe(expected))

it('names the dictionary in the suffix of a delta alone', () => {
  expect([suffixFor('dcz', 'a'.repeat(64)), suffixFor('br', 'a'.repeat(64))]).toEqual(['dcz-aaaaaaaaaaaa', 'br'])
})

it.each([
  ['GET', { 'if-none-match': '"a--br", "b--gzip", c--br, --br' }, { 'if-none-match': '"a", "b--gzip", c, --br' }],
  ['GET', { 'if-match': '"a--gzip", "b--own", "c--other"' }, { 'if-match': '"a", "b", "c--other"' }],
  ['GET', { 'if-none-match': 'W/"a--br"' }, { 'if-none-match': 'W/"a"' }],
  ['GET', { 'if-match': '"a--br"', range: 'r' }, { 'if-match': '"a--br"' }],
  ['GET', { 'if-match': '"a--other"', range: 'r' }, { 'if-match': '"a--other"', range: 'r' }],
  ['PUT', { 'if-match': '"a--br"', range: 'r' }, { 'if-match': '"a"', range: 'r' }],
])('gives the handler of a %s with %o the conditions %o', (method, given, expected) => {
  const headers = { ...given }
  bareConditions(headers, takesBrotli, new Map([['own', 1]]), method)
  expect(headers).toEqual(expected)
})

it.each([
  ['"a"', '"b--br", "a", "a--br"', 'suffix', '"a--br"'],
  ['W/"a"', '"a--br"', 'suffix', 'W/"a--br"'],
  ['"a"', '"a--gzip"', 'suffix', '"a"'],
  ['"a"', 'W/"a"', 'suffix', '"a"'],
  ['"a"', 'W/"a"', 'weak', 'W/"a"'],
  ['"a"', '"a--br"', 'weak', '"a"'],
])('revalidates %s against %s under %s as %s', (tag, held, mode, expected) =>
  expect(revalidatedTag(tag, held, takesBrotli, mode)).toBe(expected),
)

it.each([
  ['//a/./b/../c%20d/', 'ignore', 'a/c d'],
  ['/a/%zz', 'ignore', 400],
  ['/a/b%00', 'ignore', 400],
  ['/a/b%2Fc', 'ignore', 403],
  ['/a/b%5Cc', 'ignore', 403],
  ['/a/../../b', 'allow', 403],
  ['/a/.env', 'ignore', 404],
  ['/a/.env', 'deny', 403],
  ['/a/.env', 'allow', 'a/.env'],
  ['/a/.WirePress.json', 'allow', 404],
  ['/.well-known/a', 'deny', '.well-known/a'],
])('reads the path %s, with dotfiles at %s, as %s', (path, dotfiles, expected) =>
  expect(readPath(path, dotfiles)).toBe(expected),
)

it.each([
  ['//other.example/<a>', '/other.example/%3Ca%3E'],
  ['/\xc3\xa9', '/%C3%A9'],
  ['/\xe9', '/%C3%A9'],
  ['/\u0141', '/%C5%81'],
])('makes the URL %s safe as %s', (url, expected) => expect(safeUrl(url)).toBe(expected))

const [OLD, NEW, BASE] = ['0'.repeat(10), '1'.repeat(10), 'b'.repeat(64)]
const asking = (headers, more = {}) => ({ method: 'GET', url: '/a.js', headers, ...more })

it.each([
  [asking(offering(OLD)), true],
  [asking(offering(NEW, `${NEW} ${OLD}`)), true],
  [asking({ ...offering(OLD), 'sec-fetch-dest': 'style' }), true],
  [asking({ ...offering(OLD), 'sec-fetch-dest': 'empty', 'sec-purpose': 'prefetch' }), true],
  [asking({ ...offering(OLD), 'sec-fetch-dest': 'worker' }), false],
  [asking({ ...offering(OLD), 'sec-fetch-site': 'same-site' }), false],
  [asking({ ...offering(OLD), range: 'bytes=0-1' }), false],
  [asking({ ...offering(OLD), 'if-none-match': '"a"' }), false],
  [asking({ ...offering(OLD), 'accept-encoding': 'br' }), false],
  [asking(offering(OLD), { method: 'HEAD' }), false],
  [asking(offering(OLD), { url: '/a.js?from=1' }), false],
  [asking(offering(NEW, NEW)), false],
  [asking(offering('other', `${NEW} ${OLD}`)), false],
  [asking({}), false],
])('redirects %j: %s', (request, expected) => {
  const asset = {
    recorded: { record: { redirects: { [OLD]: BASE } } },
    variants: [{ coding: 'dcz', dictionary: BASE }],
  }
  expect(redirectFor(asset, request, [])?.headers.Location).toBe(expected ? '?from=bbbbbbbbbb' : undefined)
})

it.each([
  [{}, NEW],
  [offering(OLD, OLD), `${NEW} ${OLD}`],
  [offering(NEW, `${NEW} ${OLD}`), `${NEW} ${OLD}`],
  [offering(NEW, `${NEW} <b>`), NEW],
])('passes on the id of the marker that it replaces, given %o', (headers, id) => {
  const reply = markerReply(NEW, '/*.js', asking(headers))
  expect([reply.headers['Use-As-Dictionary'], String(reply.body)]).toEqual([`match="/*.js", id="${id}"`, NEW])
})

it('removes only files that it noted, that are as it wrote them, and that are no longer wanted', async () => {
  const names = ['old.br', 'odd\nname.br', 'replaced.br', 'wanted.br', 'foreign.br']
  const root = folderWith(Object.fromEntries(names.map((name) => [name, name === 'replaced.br' ? 'theirs' : 'ours'])))
  const killed = await Ledger.open(root, new Map())
  for (const name of names.slice(0, 4)) killed.note(name, hash('sha256', 'ours'))
  expect(killed.owns('old.br', hash('sha256', 'ours'))).toBe(true)
  killed.note('old.br', hash('sha256', 'a later form, which never landed'))
  const ledger = await Ledger.open(root, new Map())
  await ledger.sweep(new Map([['wanted', { variants: [{ coding: 'br' }] }]]), names)
  await ledger.close()
  expect([ledger.removed, readdirSync(root).sort()]).toEqual([2, ['foreign.br', 'replaced.br', 'wanted.br']])
  expect(ledger.owns('foreign.br', hash('sha256', 'ours'))).toBe(false)
})
