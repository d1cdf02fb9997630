import { expect, vi } from 'vitest'
import { noise, PAYLOADS } from './data'

export const LEARNING = { dictionaries: [{ match: '/*', learn: true }], load: { signal: () => 0 } }

/** A page that shares its frame with every other. */
export const pageAt = (url, frame = PAYLOADS[0]) =>
  `${frame.slice(0, 1500)}${noise(60, url).toString('hex')}${frame.slice(1500, 3000)}`

export async function crawl({ get }, from = 0, count = 100) {
  for (let at = from; at < from + count; at++) await get('gzip', {}, `/page/${at}`)
}

/** The path of the dictionary that the server announces, once it announces one other than `old`. */
export const announced = ({ get }, old?) =>
  vi.waitFor(
    async () => {
      const [, path] = /<(.*?)>/.exec((await get('gzip', {}, '/page/0')).headers.link ?? '') ?? []
      expect(path ?? old).not.toBe(old)
      return path
    },
    { timeout: 50_000, interval: 200 },
  )
