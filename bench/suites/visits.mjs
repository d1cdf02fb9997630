// Return visits to released apps, in Chromium. APPS=swagger,n8n runs only those.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { quantile } from '../lib/comparison.mjs'
import { chosenApps } from '../lib/releases.mjs'
import { table, whole } from '../lib/table.mjs'
import { build, visitAll } from '../lib/visits.mjs'

const LINKS = [
  { megabits: 1.6, roundTripMs: 150 },
  { megabits: 20, roundTripMs: 60 },
]

/**
 * @template T
 * @param {import('../lib/releases.mjs').App} app
 * @param {string[]} versions
 * @param {(builds: Awaited<ReturnType<typeof build>>[], work: string) => Promise<T>} use
 */
async function withBuilds(app, versions, use) {
  const work = mkdtempSync(join(tmpdir(), 'wirepress-visits-'))
  try {
    const builds = []
    for (const version of versions) builds.push(await build(app, version, work))
    return await use(builds, work)
  } finally {
    if (!process.env.TRACE) rmSync(work, { recursive: true })
  }
}

export async function visits() {
  const rows = []
  const shares = []
  for (const app of chosenApps()) {
    const { all, seconds } = await withBuilds(app, app.versions, async (builds, work) => ({
      all: await visitAll(app, builds, work),
      seconds: builds.map((one) => whole(one.seconds)),
    }))
    const first = all[0]
    const last = all.at(-1)
    if (!first || !last) throw new Error(`${app.name} has no releases`)
    shares.push(last.bytes / last.brotli)
    rows.push({
      App: app.name,
      Flag: app.flags.length > 0 ? `\`${app.flags.join(' ')}\`` : 'none',
      'First visit': (first.bytes / first.brotli).toFixed(3),
      'Return, brotli 11': whole(last.brotli),
      'Return, wirepress': whole(last.bytes),
      Share: (last.bytes / last.brotli).toFixed(3),
      Redirects: last.redirects,
      'Build seconds': seconds.join(', '),
    })
    console.error(Object.values(rows.at(-1) ?? {}).join('  '))
  }
  const sorted = shares.toSorted((a, b) => a - b)
  const median = (quantile(sorted) + (sorted[Math.floor((sorted.length - 1) / 2)] ?? NaN)) / 2
  return { text: `${table(rows)}\n\nThe median share is ${median.toFixed(2)}.`, brief: table(rows) }
}

/** The time until a return visit has its last script or style, on slow links, by threshold. */
export async function throttled() {
  const rows = []
  for (const app of chosenApps().filter(({ flags }) => flags.includes('--redirect-above'))) {
    /** @type {import('../lib/table.mjs').Row[]} */
    const ofApp = LINKS.map((link) => ({ App: app.name, Link: `${link.megabits} Mbit/s, ${link.roundTripMs} ms` }))
    for (const threshold of ['none', '4kb', '32kb']) {
      const flagged = { ...app, flags: threshold === 'none' ? [] : ['--redirect-above', threshold] }
      await withBuilds(flagged, app.versions.slice(-2), async (builds, work) => {
        for (const [index, link] of LINKS.entries()) {
          const last = (await visitAll(flagged, builds, work, link)).at(-1)
          Object.assign(ofApp[index] ?? {}, { [`ms, ${threshold}`]: whole(last?.ms ?? NaN) })
        }
      })
    }
    rows.push(...ofApp)
  }
  return { text: table(rows) }
}
