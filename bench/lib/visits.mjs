// Deploys one release of an app after another, and visits each in one Chromium profile that is closed in between.
import { once } from 'node:events'
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import express from 'express'
import { chromium } from 'playwright-core'
import { serveStatic } from 'wirepress/express'
import { run } from './frameworks.mjs'
import { fetchRelease, scriptsAndStyles } from './releases.mjs'

/** @typedef {import('./releases.mjs').App} App */
/** @typedef {{ megabits: number, roundTripMs: number }} Link */

const CLI = join(import.meta.dirname, '../../dist/src/cli/main.js')
/** Long enough for a page to load its chunks, and to fetch its twins. */
const STAY_MS = 6000
/** A file with a twin is stale at the next visit, however late it was loaded. */
const UNHASHED_LIFETIME_MS = 5000
const MARKER = /wirepress-\w{10}\.\w+$/
const SECOND_NAME = /[^/]*wirepress-\w{10}\./
const BROWSER_FLAGS = ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1']

/** @param {App} app @param {string} text */
const filled = ({ fills = [] }, text) => fills.reduce((result, [mark, value]) => result.replace(mark, value), text)

/** @param {App} app @param {string} version */
export function pageOf(app, version) {
  return filled(app, readFileSync(join(fetchRelease(app, version), app.page ?? 'index.html'), 'utf8'))
}

/** Gives the copy's folder. @param {App} app @param {string} version @param {string} work */
export function copyRelease(app, version, work) {
  const root = join(work, version)
  cpSync(fetchRelease(app, version), root, { recursive: true })
  for (const path of app.fills ? scriptsAndStyles(root) : []) {
    const file = join(root, decodeURI(path))
    const text = readFileSync(file, 'latin1')
    if (text.includes('{{BASE_PATH}}')) writeFileSync(file, filled(app, text), 'latin1')
  }
  return root
}

/** Compresses a fresh copy of a release, as a CI job would. @param {App} app @param {string} version @param {string} work */
export async function build(app, version, work) {
  const root = copyRelease(app, version, work)
  const startedAt = performance.now()
  await run(work, process.execPath, [CLI, 'precompress', root, '--history', 'history', ...app.flags])
  return { version, root, seconds: (performance.now() - startedAt) / 1000 }
}

/** Serves a release, and counts its script and style bytes. Twins, markers and redirects count with their heads. */
async function deploy(
  /** @type {App} */ app,
  /** @type {{ version: string, root: string }} */ { version, root },
  port = 0,
) {
  const { prefix = '', page } = app
  const { files: records } = JSON.parse(readFileSync(join(root, '.wirepress.json'), 'utf8'))
  const seen = { bytes: 0, brotli: 0, redirects: 0 }
  const files = serveStatic(root)
  const site = express().use((req, res, next) => {
    const path = decodeURI(req.path.slice(prefix.length + 1))
    const { socket } = req
    const writtenBefore = socket.bytesWritten
    res.on('finish', () => {
      const record = /\.(?:m?js|css)$/.test(path) && records[path.replace(SECOND_NAME, '')]
      const before = seen.bytes
      if (res.statusCode === 307) seen.redirects++
      if (res.statusCode === 307 || path.endsWith('.twin') || MARKER.test(path))
        seen.bytes += socket.bytesWritten - writtenBefore
      else if (record && res.statusCode === 200) {
        seen.bytes += Number(res.getHeader('content-length'))
        seen.brotli +=
          record.variants.find((/** @type {{ coding: string }} */ one) => one.coding === 'br')?.size ?? record.size
      }
      if (process.env.TRACE)
        console.error(version, res.statusCode, res.get('content-encoding'), seen.bytes - before, req.originalUrl)
    })
    next()
  })
  if (page) {
    const html = pageOf(app, version)
    site.get('/', async (_req, res) => {
      const link = await files.link(prefix || '/')
      res.set({ 'Cache-Control': 'no-store', ...(link && { Link: link }) }).send(html)
    })
  }
  const server = site.use(prefix || '/', files).listen(port, '127.0.0.1')
  await once(server, 'listening')
  return { seen, server, port: /** @type {import('node:net').AddressInfo} */ (server.address()).port }
}

/**
 * Gives the milliseconds until the page has its last script or style. It stays for as long as `countSent` grows, since a
 * service worker may be filling its cache.
 * @param {string} profile @param {number} port @param {Link} [link] @param {() => number} [countSent]
 */
export async function visit(profile, port, link, countSent = () => 0) {
  const executablePath = process.env['CHROMIUM'] ?? '/usr/bin/chromium'
  const browser = await chromium.launchPersistentContext(profile, { executablePath, args: BROWSER_FLAGS })
  try {
    const page = await browser.newPage()
    if (link) {
      const session = await browser.newCDPSession(page)
      const rate = link.megabits * 125_000
      const conditions = { offline: false, latency: link.roundTripMs, downloadThroughput: rate, uploadThroughput: rate }
      await session.send('Network.enable')
      await session.send('Network.emulateNetworkConditions', conditions)
    }
    await page.goto(`http://127.0.0.1:${port}/`, { timeout: 120_000 })
    for (let before = -1; before !== countSent(); await sleep(STAY_MS)) before = countSent()
    const lastScriptEnd = `Math.max(...performance.getEntriesByType('resource')
      .filter(({ name }) => /\\.(js|css)(\\?|$)/.test(name) && !${MARKER}.test(name)).map((entry) => entry.responseEnd))`
    return Number(await page.evaluate(lastScriptEnd))
  } finally {
    await browser.close()
  }
}

/** `link` throttles the last visit. @param {App} app @param {{ version: string, root: string }[]} builds @param {string} work @param {Link} [link] */
export async function visitAll(app, builds, work, link) {
  const profile = join(work, 'profile')
  rmSync(profile, { recursive: true, force: true })
  const visits = []
  let port = 0
  for (const release of builds) {
    const site = await deploy(app, release, port)
    port = site.port
    if (visits.length > 0) await sleep(UNHASHED_LIFETIME_MS)
    const ms = await visit(profile, port, release === builds.at(-1) ? link : undefined).finally(() =>
      site.server.close(),
    )
    visits.push({ ...site.seen, ms })
  }
  return visits
}
