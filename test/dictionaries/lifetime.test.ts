import { expect, it } from 'vitest'
import { dictionarySeconds } from '../../src/dictionaries/policy'

const date = 'Fri, 11 Jan 2030 00:00:00 GMT'
const TEN_DAYS_OLD = { date, 'last-modified': 'Tue, 01 Jan 2030 00:00:00 GMT' }

it.each([
  [{ 'cache-control': 'max-age=60', age: '10' }, 50],
  [{ 'cache-control': 'max-age=0, stale-while-revalidate=600' }, 600],
  [{ 'cache-control': 'max-age=60, stale-while-revalidate=600', age: '100' }, 560],
  [{ date, expires: 'Fri, 11 Jan 2030 00:01:00 GMT' }, 60],
  [TEN_DAYS_OLD, 86_400],
  [{ ...TEN_DAYS_OLD, 'cache-control': 'max-age=0' }, 0],
  [{ ...TEN_DAYS_OLD, expires: '0' }, 0],
  [{ 'cache-control': 'no-cache, stale-while-revalidate=600' }, 0],
  [{ 'cache-control': 'max-age=60', pragma: 'no-cache' }, 0],
  [{}, 0],
])('gives a dictionary with %o the lifetime that a browser does', (headers, seconds) => {
  expect(dictionarySeconds(headers)).toBe(seconds)
})
