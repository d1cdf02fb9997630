// Return visits with `deltas: true` and no build step, in Chromium. APPS=actual,n8n runs only those.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { brotliCompressSync } from 'node:zlib'
import { Pool } from 'undici'
import { quantile } from '../lib/comparison.mjs'
import { freePort } from '../lib/frameworks.mjs'
import { APPS, chosenApps, scriptsAndStyles } from '../lib/releases.mjs'
import { table, whole } from '../lib/table.mjs'
import { copyRelease, pageOf, visit } from '../lib/visits.mjs'

/** @typedef {import('../lib/releases.mjs').App} App */
/** @typedef {{ root: string, prefix: string, html: string, options: object | undefined, port: number }} Deploy */
/** @typedef {{ path: string, bytes: number, url: string, headers: Record<string, string> }} Sent */

const REPLAYED_REQUESTS = 300
const REPLAY_ROUNDS = 7

/** @type {App[]} */
const HASHED_APPS = [
  {
    name: '@actual-app/web',
    folder: 'build',
    versions: ['26.10.0-nightly.20260915', '26.10.0-nightly.20260916'],
    flags: [],
  },
  {
    name: '@verdaccio/ui-theme',
    folder: 'static',
    versions: ['8.0.0-next-8.29', '8.0.0-next-8.30'],
    flags: [],
    prefix: '/-/static',
  },
  ...APPS.filter(({ flags }) => !flags.includes('--unhashed')),
]

/** Verdaccio's server writes its page in code. @param {string} root */
function verdaccioPage(root) {
  const scripts = scriptsAndStyles(root).filter((path) => /^\/(?:runtime|vendors|main)\.\w+\.js$/.test(path))
  return `<div id="root"></div>${scripts.map((path) => `<script defer src="/-/static${path}"></script>`).join('')}`
}

/** @param {App} app @param {string} version @param {string} root @param {Deploy['options']} options @param {number} port */
async function deploy(app, version, root, options, port) {
  const child = fork(join(import.meta.dirname, '../lib/deltas-server.mjs'))
  const html = app.name.includes('verdaccio') ? verdaccioPage(root) : pageOf(app, version)
  child.send({ root, prefix: app.prefix ?? '', html, options, port })
  await once(child, 'message')
  /** @type {Sent[]} */
  const sent = []
  child.on('message', (/** @type {Sent} */ message) => message.path && sent.push(message))
  const usage = async () => child.send({}) && (await once(child, 'message'))[0]
  const cpu = async () => (await usage()).cpu

  /** It ends once the server has finished its background work. @param {string} profile */
  async function visitWith(profile) {
    await visit(profile, port, undefined, () => sent.length)
    for (let before = -Infinity, now = await cpu(); now - before > 20_000; [before, now] = [now, await cpu()])
      await sleep(3000)
    return sent.splice(0)
  }

  /** The server's CPU for a visit's very requests, made again several times. @param {Sent[]} requests */
  async function replay(requests) {
    const pool = new Pool(`http://127.0.0.1:${port}`, { connections: 6 })
    const before = await cpu()
    const ask = async (/** @type {Sent} */ { url, headers }) =>
      (await pool.request({ method: 'GET', path: url, headers: { ...headers, 'x-replay': '1' } })).body.arrayBuffer()
    for (let count = 0; count < REPLAYED_REQUESTS; count += requests.length) await Promise.all(requests.map(ask))
    await pool.close()
    return (await cpu()) - before
  }
  return { visitWith, replay, usage, stop: () => child.kill() && once(child, 'exit') }
}

const total = (/** @type {Sent[]} */ files) => files.reduce((sum, { bytes }) => sum + bytes, 0)

/** @typedef {Awaited<ReturnType<typeof deploy>>} Site */

/** `bare` has no middleware. @param {Site} site @param {Site} bare @param {string} work */
async function returnTo(site, bare, work) {
  const early = await site.visitWith(join(work, 'early'))
  const late = await site.visitWith(join(work, 'late'))
  if (early.length === 0 || late.length === 0) throw new Error('A return visit asked for no script.')
  const { peakMb } = await site.usage()
  const ratios = []
  for (let round = 0; round < REPLAY_ROUNDS; round++) ratios.push((await site.replay(late)) / (await bare.replay(late)))
  return { early, late, cpuRatio: quantile(ratios), peakMb }
}

/** @param {App} app @param {string} work */
async function measure(app, work) {
  const [older = '', newer = ''] = app.versions.slice(-2)
  const [oldRoot, newRoot] = [copyRelease(app, older, work), copyRelease(app, newer, work)]
  const options = { deltas: true, dictionaryStore: join(work, 'store') }
  const port = await freePort()

  const without = await deploy(app, older, oldRoot, {}, port)
  const plain = await without.visitWith(join(work, 'other')).finally(without.stop)
  const before = await deploy(app, older, oldRoot, options, port)
  const first = await before.visitWith(join(work, 'early')).finally(before.stop)
  cpSync(join(work, 'early'), join(work, 'late'), { recursive: true })
  const after = await deploy(app, newer, newRoot, options, port)
  const bare = await deploy(app, newer, newRoot, undefined, await freePort())
  const { early, late, cpuRatio, peakMb } = await returnTo(after, bare, work).finally(() =>
    Promise.all([after.stop(), bare.stop()]),
  )

  const sizes = new Map([...early, ...late].map(({ path }) => [path, 0]))
  for (const path of sizes.keys()) sizes.set(path, brotliCompressSync(readFileSync(join(newRoot, path))).length)
  const brotli = (/** @type {Sent[]} */ files) => files.reduce((sum, { path }) => sum + (sizes.get(path) ?? 0), 0)
  return {
    App: app.name,
    'First visit': (total(first) / total(plain)).toFixed(3),
    'Return, brotli 11': whole(brotli(late)),
    'First to return': (total(early) / brotli(early)).toFixed(3),
    'Later ones': (total(late) / brotli(late)).toFixed(3),
    'Their CPU': cpuRatio.toFixed(2),
    'Peak RSS, MB': whole(peakMb),
  }
}

export async function deltas() {
  const rows = []
  for (const app of chosenApps(HASHED_APPS)) {
    const work = mkdtempSync(join(tmpdir(), 'wirepress-deltas-'))
    rows.push(await measure(app, work).finally(() => rmSync(work, { recursive: true })))
    console.error(Object.values(rows.at(-1) ?? {}).join('  '))
  }
  return { text: table(rows) }
}
