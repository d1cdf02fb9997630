// Whether a response is encoded, and with what.
import { expect, it } from 'vitest'
import { namesAnyOf, negotiate } from '../../src/negotiation/negotiate'
import { resolveSettings } from '../../src/options/settings'
import { decide, isEventStream, planFrom } from '../../src/response/decide'

const dictionary = { bytes: Buffer.from('a'.repeat(99)), hash: 'a'.repeat(64) }
const codec = { name: 'own', types: /^model\//, createEncoder: () => ({ write: (bytes) => bytes }) }
const settings = resolveSettings({ codecs: [codec], dictionaries: [{ match: '/*' }] })

function decided({ method = 'GET', headers = {}, type = 'text/plain', ranking = ['gzip'], ...response }) {
  const terms = { settings, request: { method, headers }, ranking: [...ranking, 'identity'], dictionary }
  const decision = decide(terms, { status: 200, headers: { 'content-type': type }, length: 5000, ...response })
  return typeof decision === 'string' ? decision : decision.map((choice) => choice.codec.name)
}

it.each([
  [{}, ['gzip']],
  [{ status: 101 }, 'upgrade'],
  [{ method: 'CONNECT' }, 'upgrade'],
  [{ status: 206 }, 'partial-content'],
  [{ filtered: false }, 'filtered'],
  [{ ranking: [] }, 'not-accepted'],
  [{ length: 10 }, 'below-threshold'],
  [{ ranking: ['own', 'gzip'] }, ['gzip']],
  [{ ranking: ['gzip', 'own'], type: 'model/x-mine' }, ['own']],
  [{ ranking: ['dcz', 'gzip'] }, ['dcz', 'gzip']],
  [{ ranking: ['dcz', 'gzip'], headers: { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' } }, ['gzip']],
])('decides on %j as %j', (given, expected) => expect(decided(given)).toEqual(expected))

it('knows an event stream', () => {
  const types = ['text/event-stream; charset=utf-8', 'text/plain']
  expect(types.map((type) => isEventStream({ headers: { 'content-type': type } }))).toEqual([true, false])
})

it('passes over a codec that declines the body', () => {
  const choices = [{ codec: { ...codec, name: 'declining', profile: () => undefined } }, { codec }]
  expect(planFrom(choices, 'default', 1, { headers: {} }).codec.name).toBe('own')
})

it.each([
  ['br-dictionary', ['br-dictionary'], 'br-dictionary'],
  ['br-dictionary, dcb', ['br-dictionary'], 'identity'],
  ['*', ['gzip', 'br', 'zstd'], 'gzip'],
  ['*', ['zstd', 'gzip', 'br'], 'gzip'],
])('gives a client of "%s", offered %j, %s', (header, offered, expected) =>
  expect(negotiate(header, offered)).toBe(expected),
)

it.each([
  ['lzma, br', true],
  ['lzma, br;q=0', false],
])('finds a known coding in "%s": %s', (header, expected) => expect(namesAnyOf(header, ['br'])).toBe(expected))
