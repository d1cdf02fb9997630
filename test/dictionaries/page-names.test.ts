// Each sentence of the rule in docs/security.md on which pages count once, with generated URLs.
import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { publicPieces } from '../../src/dictionaries/learning/build-dictionary'
import { groupByNames } from '../../src/dictionaries/learning/page-names'
import { Reservoir } from '../../src/dictionaries/learning/reservoir'
import { noise, PAYLOADS } from '../support/data'

const SEEDED = { seed: 1, numRuns: 300 }

/** Through a reservoir, as the learner does it. */
function pagesAmong(urls) {
  const reservoir = new Reservoir()
  return groupByNames(urls.map((url) => reservoir.slotFor(url))).length
}

const word = fc.oneof(fc.stringMatching(/^[a-z]{2,9}$/), fc.constantFrom('grüße', 'café', '世界', '17'))
const segments = fc.array(word, { maxLength: 3 })
const id = fc.oneof(fc.uuid(), fc.nat().map(String), fc.stringMatching(/^[0-9a-f]{24}$/))
const token = fc.oneof(
  fc.uuid(),
  fc.stringMatching(/^[\w-]{6}\d[a-z][\w-]{6}\d[a-z][\w-]{6}\d$/),
  fc.stringMatching(/^[A-Za-z0-9]{20,40}$/),
)
const pathOf = (parts) => encodeURI(`/${parts.join('/')}`)
const escapeAll = (text) => text.replace(/(?<!%|%\w)[a-z]/gi, (letter) => `%${letter.charCodeAt(0).toString(16)}`)

const SPELLINGS = {
  query: (path) => `${path}?page=2`,
  'upper case': (path) => encodeURI(decodeURI(path).toUpperCase().replaceAll('SS', 'ß')),
  escapes: escapeAll,
  'double escapes': (path) => escapeAll(path).replaceAll('%', '%25'),
  'other forms of letters': (path) => encodeURI(decodeURI(path).normalize('NFD')),
  'raw bytes': (path) => Buffer.from(decodeURI(path)).toString('latin1'),
  slashes: (path) => `${path.replaceAll('/', '//')}/`,
  dots: (path) => `/x/..${path}/.`,
  parameters: (path) => `${path};v=2`,
  index: (path) => `${path}/index.html`,
  'absolute form': (path) => `http://site.test${path}`,
}

it('counts URLs that differ only in the query, the spelling or a locale prefix as one page', async () => {
  const locale = fc.constantFrom('', '/de', '/fr', '/pt-BR', '/en_US', '/es-419', '/zh-Hans-CN', '/zh-hant', '/fil')
  const variants = fc.array(fc.tuple(locale, fc.constantFrom(...Object.keys(SPELLINGS))), { minLength: 2 })
  const property = fc.property(segments, variants, (parts, chosen) => {
    const plain = parts.filter((part) => !part.includes('ss'))
    expect(pagesAmong(chosen.map(([prefix, spelling]) => SPELLINGS[spelling](prefix + pathOf(plain))))).toBe(1)
  })
  await fc.assert(property, SEEDED)
})

it('counts URLs that hold the same token as one page, wherever it stands', async () => {
  const others = fc.array(fc.oneof(word, id), { maxLength: 3 })
  const place = fc.constantFrom('/*', '/*.pdf', '/user:*', '/a;v=*', '/%23/*', '/*/..', '/view?t=*')
  const property = fc.property(token, fc.array(fc.tuple(others, place, others), { minLength: 2 }), (secret, urls) => {
    const holding = urls.map(([before, at, after]) => pathOf(before) + at.replace('*', secret) + pathOf(after))
    expect(pagesAmong(holding)).toBe(1)
  })
  await fc.assert(property, SEEDED)
})

it('counts pages as one through a chain of tokens, and finds one inside a longer word', () => {
  const [a, b] = [noise(16, 'a').toString('hex'), noise(16, 'b').toString('hex')]
  expect(pagesAmong([`/x/${a}`, `/y/invoice-1-${b}`, `/z/${b}/${a}`, '/other'])).toBe(2)
})

it('finds nearly every random token, also with an id joined to it', () => {
  const tokens = Array.from({ length: 1000 }, (_, at) => noise(16, at).toString('base64url'))
  const forms = [
    (one, at) => `/orders/${at}/${one}`,
    (one, at) => `/o/${at}-${one}`,
    (one, at) => `/o/${at}${one}`,
    (one, at) => `/o/${one}${at}`,
    (one, at) => `/${one}_${at}.html`,
  ]
  const missed = forms.map((form) => tokens.filter((one) => pagesAmong([form(one, 1001), form(one, 1002)]) > 1).length)
  expect(Math.max(...missed)).toBeLessThan(10)
})

it('joins pages through URLs that were not sampled', () => {
  const reservoir = new Reservoir()
  const [account, ...orders] = Array.from({ length: 50 }, (_, at) => noise(16, at).toString('hex'))
  for (const url of orders.flatMap((order) => [`/account/${account}/${order}`, `/receipts/${order}`])) {
    const slot = reservoir.slotFor(url)
    if (slot) reservoir.add({ ...slot, bytes: Buffer.from(url) })
  }
  expect(reservoir.pagesOf(reservoir.take())).toHaveLength(1)
})

it('keeps pages with their own ids apart', async () => {
  const property = fc.property(fc.uniqueArray(id, { minLength: 2 }), (ids) => {
    expect(pagesAmong(ids.map((own) => `/de/products/${own}?page=2`))).toBe(ids.length)
  })
  await fc.assert(property, SEEDED)
})

it('samples no URL with more tokens than it can remember', () => {
  const tokens = Array.from({ length: 17 }, (_, at) => noise(16, at).toString('hex'))
  expect(new Reservoir().slotFor(pathOf(tokens))).toBeUndefined()
})

it('counts pages once that hold most of each other, however little of a large sample that is', () => {
  const secret = noise(110, 'secret').toString('hex')
  const pages = Array.from({ length: 100 }, (_, at) => {
    const own = at < 40 ? secret + noise(60, at).toString('hex') : noise(4000, at).toString('hex')
    return [Buffer.from(PAYLOADS.slice(0, 12).join('').slice(0, 100_000) + own)]
  })
  const pieces = publicPieces(pages, () => {})
  expect([pieces.length > 0, pieces.some(({ bytes }) => bytes.includes(secret.slice(50, 70)))]).toEqual([true, false])
})
