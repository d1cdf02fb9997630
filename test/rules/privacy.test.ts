// The rules that keep one user's bytes from another, each at its edges.
import { expect, it } from 'vitest'
import { pageOf, reasonAgainstRequest, reasonAgainstResponse } from '../../src/dictionaries/learning/privacy'
import { dictionarySeconds, mayBecomeDictionary, requesterMayRead } from '../../src/dictionaries/policy'
import { isPersonal } from '../../src/http/cache-control'
import { isCredentialedCrossSite, isGuarded } from '../../src/response/cross-site'

const request = (headers = {}, more = {}) => ({ method: 'GET', url: '/', headers, ...more })
const cameWith = (...rawHeaders) => ({ message: { rawHeaders } })
const withCertificate = (certificate) => ({ message: { socket: { getPeerCertificate: () => certificate } } })

it.each([
  [{}, false],
  [{ 'cache-control': 'public, max-age=1' }, false],
  [{ 'cache-control': 'max-age=1, PRIVATE ' }, true],
  [{ 'cache-control': 'no-store' }, true],
  [{ 'set-cookie': [] }, true],
])('a response with %o is personal: %s', (headers, expected) => expect(isPersonal(headers)).toBe(expected))

it.each([
  [request(), undefined],
  [request({ 'user-agent': 'a', 'sec-fetch-user': '?1' }, { url: '/user/key?page=1' }), undefined],
  [request({}, cameWith('User-Agent', 'cookie')), undefined],
  [request({}, withCertificate({})), undefined],
  [request({}, { method: 'POST' }), 'method'],
  [request({ accept: 'a', cookie: 'a' }), 'cookie'],
  [request({}, cameWith('Accept', 'a', 'Cookie', 'a')), 'cookie'],
  [request({ accept: 'a', 'x-api-key': 'a' }), 'credential'],
  [request({}, { url: '/cart;jsessionid=1' }), 'credential'],
  [request({}, { url: '/?page=1;sid=1' }), 'credential'],
  [request({}, withCertificate({ subject: {} })), 'client-certificate'],
  [request({}, withCertificate(null)), 'client-certificate'],
])('the learner passes over %j because of: %s', (given, reason) => expect(reasonAgainstRequest(given)).toBe(reason))

it.each([
  [200, {}, undefined],
  [201, {}, 'status'],
  [200, { 'content-range': 'bytes 0-1/9' }, 'status'],
  [200, { 'set-cookie': 'a' }, 'personal-response'],
])('the learner passes over a %i with %o because of: %s', (status, headers, reason) =>
  expect(reasonAgainstResponse(status, headers)).toBe(reason),
)

it.each([
  ['/en-us/A//b/./c/../%64.html?x', 'a/b/d'],
  ['/en', 'en'],
  ['/docs/a', 'docs/a'],
  ['/share/a1b2c3d4e5f6g7h8i9j0k/view', 'a1b2c3d4e5f6g7h8i9j0k'],
  ['/post/a-long-title-of-2024-part-2', 'post/a-long-title-of-2024-part-2'],
  ['/post/a1b2c3d4e', 'post/a1b2c3d4e'],
])('counts %s as the page %s', (url, page) => expect(pageOf(url)).toBe(page))

it.each([
  [undefined, 'no-cors', undefined, undefined, true],
  ['same-origin', 'no-cors', undefined, undefined, true],
  ['cross-site', undefined, undefined, undefined, true],
  ['cross-site', 'navigate', undefined, undefined, true],
  ['cross-site', 'same-origin', undefined, undefined, true],
  ['same-site', 'no-cors', 'https://a', '*', false],
  ['cross-site', 'cors', undefined, '*', false],
  ['cross-site', 'cors', 'https://a', '*', true],
  ['cross-site', 'cors', 'https://a', 'https://a', true],
  ['cross-site', 'cors', 'https://a', 'https://b', false],
])('a %s %s request from %s, allowed for %s, may get a delta: %s', (site, mode, origin, allowed, expected) =>
  expect(requesterMayRead(request({ 'sec-fetch-site': site, 'sec-fetch-mode': mode, origin }), allowed)).toBe(expected),
)

it.each([
  [request(), 200, {}, true],
  [request({}, { method: 'POST' }), 200, {}, false],
  [request(), 404, {}, false],
  [request(), 200, { 'content-range': 'bytes 0-1/9' }, false],
  [request(), 200, { 'content-encoding': 'br' }, false],
  [request(), 200, { 'cache-control': 'private' }, false],
  [request({ authorization: 'a' }), 200, {}, false],
  [request({ authorization: 'a' }), 200, { 'cache-control': 'public' }, true],
])('the reply to %j, a %i with %o, may be a dictionary: %s', (given, status, headers, expected) =>
  expect(mayBecomeDictionary(given, status, headers)).toBe(expected),
)

const at = (seconds) => new Date(seconds * 1000).toUTCString()

it.each([
  [{}, 0],
  [{ 'cache-control': 'max-age=60, stale-while-revalidate=30', age: '20' }, 70],
  [{ 'cache-control': 'max-age=60, stale-while-revalidate=30, must-revalidate' }, 60],
  [{ 'cache-control': 'max-age=60', age: '99' }, 0],
  [{ 'cache-control': 'max-age=60, no-store' }, 0],
  [{ 'cache-control': 'max-age=60, no-cache' }, 0],
  [{ 'cache-control': 'max-age=60', pragma: 'no-cache' }, 0],
  [{ date: at(1000), expires: at(1040) }, 40],
  [{ date: at(1000), expires: at(900), 'cache-control': 'stale-while-revalidate=30' }, 30],
  [{ date: at(1000), 'last-modified': at(500) }, 50],
  [{ date: at(1000), 'last-modified': at(500), 'cache-control': 'must-revalidate' }, 0],
])('a dictionary with %o lives for %i seconds', (headers, seconds) => expect(dictionarySeconds(headers)).toBe(seconds))

it.each([
  [request({ cookie: 'a' }), false],
  [request({ cookie: 'a', 'sec-fetch-site': 'same-origin' }), false],
  [request({ cookie: 'a', 'sec-fetch-site': 'none' }), false],
  [request({ cookie: 'a', 'sec-fetch-site': 'none', purpose: 'prefetch' }), true],
  [request({ authorization: 'a', 'sec-fetch-site': 'same-site' }), true],
  [request({ 'sec-fetch-site': 'cross-site' }, cameWith('X-Name', 'cookie')), false],
  [request({ 'sec-fetch-site': 'cross-site' }, cameWith('Accept', 'a', 'Cookie', 'a')), true],
])('%j brings credentials from another site: %s', (given, expected) =>
  expect(isCredentialedCrossSite(given)).toBe(expected),
)

it.each([
  [undefined, true, true],
  ['public', true, false],
  ['public, private', true, true],
  [undefined, false, false],
])('a response that is %s, with the guard at %s, is guarded: %s', (cacheControl, guardsCrossSite, expected) =>
  expect(isGuarded({ headers: { 'cache-control': cacheControl } }, { guardsCrossSite })).toBe(expected),
)
