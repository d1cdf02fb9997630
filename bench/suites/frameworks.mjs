// Return visits in real frameworks: two releases of each app, and Chromium's count of script and style bytes.
// APPS=vite,nuxt runs only those, and APPS=deltas those with that option. The suite fails if a page breaks or a target is missed.
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import { chromium } from 'playwright-core'
import { configure, edit, freePort, replaceIn, run, runStep, serve, setUp, useDeltas } from '../lib/frameworks.mjs'
import { assertSameReplies } from '../lib/same-replies.mjs'
import { table, whole } from '../lib/table.mjs'

/**
 * `usesCommand` is for a build with no plugin, and `store` for `deltas` in the place of both. `most` is the target, against brotli.
 * @type {{ label: string, app: string, most: number, usesCommand?: boolean, store?: string, base?: string, flags?: string[], cssOnly?: boolean, releases?: number }[]}
 */
const CASES = [
  { label: 'Vite', app: 'vite', most: 0.1 },
  { label: 'Vite, only the CSS changed', app: 'vite', most: 0.1, cssOnly: true },
  { label: 'SvelteKit', app: 'sveltekit', most: 0.1 },
  { label: 'React Router', app: 'react-router', most: 0.1 },
  { label: 'Astro', app: 'astro', most: 0.1 },
  { label: 'Nuxt, with the plugin', app: 'nuxt', most: 0.1 },
  { label: 'Nuxt, with the command alone', app: 'nuxt', most: 0.2, usesCommand: true },
  { label: 'Next, Turbopack', app: 'next', most: 1, usesCommand: true },
  { label: 'Next, Turbopack, third release', app: 'next', most: 1, usesCommand: true, releases: 3 },
  {
    label: 'Next, webpack, with a `basePath`',
    app: 'next',
    most: 1,
    base: '/shop',
    usesCommand: true,
    flags: ['--', '--webpack'],
  },
  { label: 'SvelteKit, with `deltas`', app: 'sveltekit', most: 1, store: '.dictionaries' },
  { label: 'Next, Turbopack, with `deltas`', app: 'next', most: 1.1, store: '../.dictionaries' },
  {
    label: 'Next, webpack, with `deltas`',
    app: 'next',
    most: 1,
    store: '../.dictionaries',
    flags: ['--', '--webpack'],
  },
]

/** What crossed the network, and what brotli 11 would have made of the same files. */
async function visit(
  /** @type {import('playwright-core').Page} */ page,
  /** @type {string} */ url,
  /** @type {string} */ title,
) {
  await page.goto(url)
  await page.getByText(title).waitFor()
  await page.getByText('The page keeps the total').waitFor()
  await page.getByRole('button').click()
  await page.getByText('Count: 1').waitFor()
  await sleep(1500) // Prefetches finish, and Chromium registers its dictionaries.
  const entries = /** @type {{ name: string, transferSize: number, encodedBodySize: number }[]} */ (
    JSON.parse(await page.evaluate("JSON.stringify(performance.getEntriesByType('resource'))"))
  )
  const seen = { bytes: 0, brotli: 0, revalidated: 0 }
  for (const { name, transferSize, encodedBodySize } of entries) {
    if (transferSize === 0 || !/\.(?:js|css)(?:\?|$)/.test(name)) continue
    if (transferSize <= 300) seen.revalidated++
    else {
      const original = Buffer.from(await (await fetch(name)).arrayBuffer())
      seen.bytes += encodedBodySize
      seen.brotli += Math.min(original.length, zlib.brotliCompressSync(original).length)
    }
  }
  return seen
}

/** Runs in the page. The route sends its first part at once, and its last after a second and a half. */
async function watchSlowRoute(/** @type {string} */ base) {
  const response = await fetch(`${base}/slow`)
  let text = ''
  let isEarly = false
  for await (const piece of response.body?.pipeThrough(new TextDecoderStream()) ?? []) {
    text += piece
    isEarly ||= text.includes('Sent early') && !text.includes('Arrived late')
  }
  return { coding: response.headers.get('content-encoding'), isEarly, isWhole: text.includes('Arrived late') }
}

/** @param {import('playwright-core').Page} page @param {string} label @param {string} base */
async function checkStreaming(page, label, base) {
  const seen = await page.evaluate(watchSlowRoute, base)
  if (seen.coding !== 'zstd' || !seen.isEarly || !seen.isWhole)
    throw new Error(`${label} does not stream in zstd: ${JSON.stringify(seen)}`)
}

/** Asks the same build without the flag for all that the page has loaded. @param {import('playwright-core').Page} page @param {string} cwd @param {string} base */
async function compareWithoutFlag(page, cwd, base) {
  const loaded = /** @type {string[]} */ (
    await page.evaluate("performance.getEntriesByType('resource').map(({ name }) => name)")
  )
  const own = ['/logo.png', '/notes.txt', ...(cwd.endsWith('nuxt') ? ['/_nuxt/builds/latest.json'] : [])]
  const working = [
    page.url(),
    ...loaded.filter((url) => !url.endsWith('/favicon.ico')),
    ...own.map((path) => base + path),
  ].map((url) => new URL(url, page.url()))
  const others = ['/none', '/sale/50%', '/caf%E9'].map((path) => new URL(base + path, page.url()))
  const port = await freePort()
  const stop = await serve(cwd, port, { hasFlag: false })
  try {
    await assertSameReplies(working, others, port)
  } finally {
    await stop()
  }
}

/** @param {import('playwright-core').Browser} browser @param {(typeof CASES)[number]} which */
async function measure(
  browser,
  { label, app, most, usesCommand, store, base = '', flags = [], cssOnly, releases = 2 },
) {
  const cwd = await setUp(app)
  const port = await freePort()
  // React Router waits for the whole page if it takes the client for a bot, as it does a headless browser.
  const page = await browser.newPage({
    userAgent: 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36',
  })
  if (app === 'nuxt' && usesCommand) replaceIn(join(cwd, 'nuxt.config.js'), 'precompress()', '')
  if (store) useDeltas(cwd, store)
  if (base) configure(cwd, `basePath: '${base}'`)
  const titles = ['First release', 'Second release', 'Third release'].map((title) =>
    cssOnly ? 'First release' : title,
  )
  const visits = []
  for (const [at, title] of titles.slice(0, releases).entries()) {
    edit(cwd, titles[at - 1] ?? title, title)
    edit(cwd, `#12345${5 + at}`, `#12345${6 + at}`)
    await run(cwd, 'npm', ['run', 'build', ...flags])
    if (usesCommand) await runStep(cwd, 'compress')
    await runStep(cwd, 'deploy')
    const stop = await serve(cwd, port)
    try {
      visits.push(await visit(page, `http://127.0.0.1:${port}${base}?${at}`, title))
      if (app !== 'vite') await compareWithoutFlag(page, cwd, base)
      if (app !== 'vite' && at === 0) await checkStreaming(page, label, base)
    } finally {
      await stop()
    }
  }
  await page.close()
  const [first, last] = /** @type {[(typeof visits)[0], (typeof visits)[0]]} */ ([visits[0], visits.at(-1)])
  if (last.bytes > last.brotli * most || last.revalidated > 0 || (!store && first.bytes > first.brotli * 1.001)) {
    console.error(`${label} misses its target: ${JSON.stringify(visits)}`)
    process.exitCode = 1
  }
  return {
    Build: label,
    'First visit': whole(first.bytes),
    'Return visit, brotli 11': whole(last.brotli),
    'Return visit, wirepress': whole(last.bytes),
    Share: (last.bytes / last.brotli).toFixed(3),
  }
}

export async function frameworks() {
  const executablePath = process.env['CHROMIUM'] ?? '/usr/bin/chromium'
  const browser = await chromium.launch({ executablePath, args: ['--no-proxy-server'] })
  const rows = []
  try {
    for (const which of CASES)
      if (
        process.env['APPS']?.split(',').some((word) => word === which.app || which.label.includes(`\`${word}\``)) ??
        true
      )
        rows.push(await measure(browser, which))
  } finally {
    await browser.close()
  }
  return { text: table(rows) }
}
