// nginx strips a prefix, and sends no header that says so.
import { cpSync } from 'node:fs'
import http from 'node:http'
import express from 'express'
import { expect, it, vi } from 'vitest'
import compress, { serveStatic } from '../../adapters/express'
import { precompress } from '../../src'
import { CHROMIUM, fetchIn, newPage } from '../support/browser'
import { listen } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, JSON_BODY } from '../support/data'
import { DICTIONARY } from '../support/dictionaries'
import { NGINX, nginx } from '../support/nginx'
import { folderWith } from '../support/system'

it.skipIf(!CHROMIUM || !NGINX)('Chromium gets deltas behind a proxy that strips a prefix', async () => {
  const earlier = folderWith({ 'assets/app-B7pLw2Xc.js': BUNDLE_V1 })
  const root = folderWith({ 'assets/app-Dk3x9QzB.js': BUNDLE_V2 })
  await precompress(earlier, { hashed: '*.js' })
  await precompress(root, { previous: earlier, hashed: '*.js' })
  const live = folderWith()
  cpSync(earlier, live, { recursive: true })
  const app = express()
    .use(compress({ dictionaries: [{ match: '/*', path: '/dictionaries/site', bytes: DICTIONARY }] }))
    .use(serveStatic(live))
    .use((req, res) => res.send(req.path === '/news/today' ? '<p>Hello' : JSON_BODY))
  const upstream = await listen(http.createServer(app))
  const { origin } = await nginx(
    (address) => `server { listen ${address}; location /shop/ { proxy_pass ${upstream.origin}/; } }`,
  )
  const page = await newPage()
  await page.goto(`${origin}/shop/news/today`)
  await fetchIn(page, '/shop/assets/app-B7pLw2Xc.js')
  cpSync(root, live, { recursive: true })
  let attempt = 0
  for (const [path, text] of [
    ['/shop/api/a', JSON_BODY],
    ['/shop/assets/app-Dk3x9QzB.js', String(BUNDLE_V2)],
  ]) {
    const delta = { coding: expect.stringMatching(/^dc[bz]$/), text }
    await vi.waitFor(async () => expect(await fetchIn(page, `${path}?${attempt++}`)).toEqual(delta), 20_000)
  }
})
