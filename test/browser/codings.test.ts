import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it, vi } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { CHROMIUM, fetchIn, newPage } from '../support/browser'
import { BUNDLE_V1, BUNDLE_V2, JSON_BODY } from '../support/data'
import { CODINGS } from '../support/decode'
import { FILE_RULE, FRESH, VERSION_RULE } from '../support/dictionaries'
import { node } from '../support/system'

function site({ url }) {
  if (url === '/') return replying('<!doctype html><title>a</title>', { 'content-type': 'text/html' })()
  if (url.startsWith('/api/')) return replying(url === '/api/stream' ? Readable.from([JSON_BODY, '']) : JSON_BODY)()
  return url === '/app.1.js'
    ? replying(BUNDLE_V1, FRESH)()
    : replying(BUNDLE_V2, { ...FRESH, 'cache-control': 'no-store' })()
}

describe.skipIf(!CHROMIUM)('in Chromium', () => {
  // Chromium speaks HTTP/2 only over TLS.
  describe.each(adapters.filter(({ isHttp2 }) => !isHttp2))('$name', ({ serve }) => {
    it.each(['dcz', 'dcb'])('%s arrives, and the page sees the original bytes', async (coding) => {
      const { origin } = await serve({ encodings: [coding, 'br'], dictionaries: [FILE_RULE, VERSION_RULE] }, site)
      const page = await newPage()
      await page.goto(origin)
      await fetchIn(page, '/app.1.js')
      for (const [path, body] of [
        ['/app.2.js', BUNDLE_V2.toString()],
        ['/api/event', JSON_BODY],
      ]) {
        await vi.waitFor(async () => expect((await fetchIn(page, path)).coding).toBe(coding), {
          timeout: 10_000,
          interval: 100,
        })
        expect(await fetchIn(page, path)).toEqual({ coding, text: body })
      }
      expect((await fetchIn(page, '/api/stream')).text).toBe(JSON_BODY)
    })
  })

  it('a file that came as a delta is whole after a 304, once its dictionary has expired', async () => {
    const asked = []
    const { origin } = await adapters[0].serve({ dictionaries: [VERSION_RULE] }, (request) => {
      const { url, headers } = request
      if (url === '/') return site(request)
      const sent = { ...FRESH, 'cache-control': 'max-age=3', etag: `"${url}"` }
      const isHeld = headers['if-none-match'] === sent.etag
      asked.push({ isHeld, isOffering: 'available-dictionary' in headers })
      return isHeld ? { status: 304, headers: sent } : replying(url === '/app.1.js' ? BUNDLE_V1 : BUNDLE_V2, sent)()
    })
    const page = await newPage()
    await page.goto(origin)
    let path
    let tries = 0
    async function fetchAsDelta() {
      await fetchIn(page, '/app.1.js')
      await sleep(300)
      path = `/app.2${tries++}.js`
      expect((await fetchIn(page, path)).coding).toMatch(/^dc/)
    }
    await vi.waitFor(fetchAsDelta, 20_000)
    await sleep(4500)
    expect((await fetchIn(page, path)).text === BUNDLE_V2.toString()).toBe(true)
    expect(asked.at(-1)).toEqual({ isHeld: true, isOffering: false })
  })

  it.each(CODINGS)('padded %s arrives, whole and streamed', async (coding) => {
    const page = await newPage()
    await page.goto((await adapters[0].serve({ encodings: [coding], padding: { maxBytes: 200 } }, site)).origin)
    for (const path of ['/api/event', '/api/stream'])
      expect(await fetchIn(page, path)).toEqual({ coding, text: JSON_BODY })
  })

  it('the demo page draws a bar for each coding, and the deltas are the shortest', { timeout: 90_000 }, async () => {
    const [url] = await node(['examples/demo/start.mjs'], { env: { PORT: '0' } }).printed(/http:\S+\/\n/)
    const page = await newPage({ viewport: { width: 880, height: 560 } })
    await page.goto(url)
    await page.getByText('Done.').waitFor()
    if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT })
    for (const section of ['#bundle', '#api']) {
      const sizes = (await page.locator(`${section} span:last-child`).allTextContents()).map((text) =>
        parseInt(text.replace(',', '')),
      )
      expect(sizes).toHaveLength(6)
      expect(Math.max(...sizes.slice(4))).toBeLessThan(Math.min(...sizes.slice(0, 4)) / 2)
    }
  })

  it('a visitor who only follows links in the demo gets dcz pages', { timeout: 150_000 }, async () => {
    const [url] = await node(['examples/demo/start.mjs'], { env: { PORT: '0' } }).printed(/http:\S+\/\n/)
    const page = await newPage({ viewport: { width: 880, height: 480 } })
    await page.goto(url)
    async function follow() {
      const [response] = await Promise.all([page.waitForResponse(/films/), page.getByRole('link').click()])
      await page.getByText('arrived as').waitFor()
      const size = await page.evaluate(() => performance.getEntriesByType('navigation')[0].encodedBodySize)
      return { coding: (await response.allHeaders())['content-encoding'], size }
    }
    const first = await follow()
    await vi.waitFor(async () => expect((await follow()).coding).toBe('dcz'), { timeout: 130_000, interval: 1000 })
    expect((await follow()).size).toBeLessThan(first.size / 2)
    if (process.env.SCREENSHOT) await page.screenshot({ path: `${process.env.SCREENSHOT}.films.png` })
  })
})
