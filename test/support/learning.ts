import { expect, vi } from 'vitest'
import { LEARNING_TIMES } from '../../src/dictionaries/learning/times'
import { noise, PAYLOADS } from './data'

Object.assign(LEARNING_TIMES, { settleMs: 100, restFactor: 0, syncEveryMs: 50 })

export const LEARNING = { dictionaries: [{ match: '/*', learn: true }], load: { signal: () => 0 } }

/** A page that shares its frame with every other. */
export const pageAt = (url, frame = PAYLOADS[0]) =>
  `${frame.slice(0, 1500)}${noise(60, url).toString('hex')}${frame.slice(1500, 3000)}`

export async function crawl({ get }, from = 0, count = 100, headers = {}) {
  for (let at = from; at < from + count; at++) await get('gzip', headers, `/page/${at}`)
}

/** The path that the response's first link leads to, as a client resolves it. */
export function linkedFrom(path, { headers }) {
  const target = /<(.*?)>/.exec(headers.link ?? '')?.[1]
  return target && new URL(target, `http://site.test${path}`).pathname
}

/** The path of the dictionary that the server announces, once it announces one other than `old`. */
export const announced = ({ get }, old?, headers = {}) =>
  vi.waitFor(
    async () => {
      const path = linkedFrom('/page/0', await get('gzip', headers, '/page/0'))
      expect(path ?? old).not.toBe(old)
      return path
    },
    { timeout: 50_000, interval: 50 },
  )
