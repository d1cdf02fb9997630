import { chromium } from 'playwright-core'
import { afterAll, onTestFinished } from 'vitest'
import { program } from './system'

export const CHROMIUM = process.env.CHROMIUM ?? program('chromium', 'chromium-browser', 'google-chrome')

let browser
afterAll(() => browser?.close())

/** A page with an empty cache. */
export async function newPage(options?) {
  browser ??= await chromium.launch({ executablePath: CHROMIUM, args: ['--disable-quic', '--no-proxy-server'] })
  const context = await browser.newContext(options)
  onTestFinished(() => context.close())
  return context.newPage()
}

/** What the page's own fetch() sees. */
export const fetchIn = (page, path) =>
  page.evaluate(async (url) => {
    const response = await fetch(url)
    return { coding: response.headers.get('content-encoding'), text: await response.text() }
  }, path)
