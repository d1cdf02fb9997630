// Twins and redirects in Chromium: every module runs once, under the right base URL, and comes as a delta.
import { readdirSync, utimesSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import express from 'express'
import { describe, expect, it, vi } from 'vitest'
import { serveStatic } from '../../adapters/express'
import { CHROMIUM, newPage } from '../support/browser'
import { listen } from '../support/client'
import { NGINX, nginxFor } from '../support/nginx'
import { buildReleases, namesIn } from '../support/releases'

/** A proxy that notes what passes, in front of whichever server is deployed. */
async function watchedSite() {
  const site = { port: 0, seen: [] }
  const proxy = http.createServer((req, res) => {
    const { url: path, headers } = req
    http.get({ host: '127.0.0.1', port: site.port, path, headers }, (reply) => {
      site.seen.push({ path, status: reply.statusCode, coding: reply.headers['content-encoding'] })
      reply.pipe(res.writeHead(reply.statusCode, reply.headers))
    })
  })
  return Object.assign(site, { origin: (await listen(proxy)).origin })
}

const viaExpress = (root) => listen(http.createServer(express().use(serveStatic(root))))

describe.runIf(CHROMIUM)('a return visit', () => {
  it.each([
    ['serveStatic', viaExpress, false],
    ['serveStatic behind a service worker', viaExpress, true],
  ])('to %s', async (_, deploy, hasServiceWorker) => {
    const [roots, site, page] = [await buildReleases(), await watchedSite(), await newPage()]
    async function visit(release) {
      Object.assign(site, { port: (await deploy(roots[release - 1])).port, seen: [] })
      await page.goto(`${site.origin}/?${release}`)
      await vi.waitFor(() => expect(site.seen.some(({ path }) => path.includes('wirepress-'))).toBe(true), 10_000)
      await page.waitForTimeout(300) // The new marker has now replaced the old one.
      await page.evaluate('loadLazy().then(() => inWorker)')
      const expected = ['a', 'b', 'lazy', 'plain', 'self', 'stem'].map((name) => `${name} ${release}`)
      expect(await page.evaluate('Promise.all([ran.sort(), base, inWorker])')).toEqual([
        expected,
        '/c/x.png',
        `${release}`,
      ])
    }
    await visit(1)
    if (hasServiceWorker)
      await page.evaluate(
        "navigator.serviceWorker.register('/sw.js').then(() => navigator.serviceWorker.ready).then(() => {})",
      )
    await page.waitForTimeout(5000) // The unhashed file is fresh for this long.
    await visit(2)
    const { a, b, lazy, stem, plain } = namesIn(2)
    const deltas = site.seen
      .filter(({ coding }) => coding?.startsWith('dc'))
      .map(({ path }) => path.slice(1).split('?')[0])
    expect(deltas).toEqual(expect.arrayContaining(hasServiceWorker ? [stem, plain] : [a, b, lazy, stem, plain]))
    expect(site.seen.filter(({ path, status }) => status === 307 && path.includes('?'))).toEqual([])
  })

  it.runIf(NGINX)('to nginx, which leaves twins and redirects out', async () => {
    const [roots, site, page] = [await buildReleases(), await watchedSite(), await newPage()]
    // nginx tells two releases apart by their times, and these two were built in one second.
    for (const name of readdirSync(roots[0]))
      utimesSync(join(roots[0], name), new Date(0), new Date(Date.now() - 60_500))
    for (const release of [1, 2]) {
      Object.assign(site, { port: (await nginxFor(roots[release - 1])).port, seen: [] })
      await page.goto(`${site.origin}/?${release}`)
      await page.evaluate('loadLazy()')
      const expected = ['a', 'b', 'lazy', 'plain', 'self', 'stem'].map((name) => `${name} ${release}`)
      expect(await page.evaluate('ran.sort()')).toEqual(expected)
      await page.waitForTimeout(500) // The browser stores its dictionaries.
    }
    expect(site.seen).toContainEqual({ path: `/${namesIn(2).stem}`, status: 200, coding: expect.stringMatching(/^dc/) })
  })
})
