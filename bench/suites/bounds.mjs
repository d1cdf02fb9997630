// What wirepress costs where a site is at its worst for it: slow clients, learning, and more files than the cache holds.
import { once } from 'node:events'
import { cpSync, readdirSync, readFileSync, statSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { packageFile } from '../../examples/data.mjs'
import { BROWSER, quantile, start } from '../lib/comparison.mjs'
import { htmlPages } from '../lib/corpus.mjs'
import { connect, decode } from '../lib/load.mjs'
import { APPS, fetchRelease, scriptsAndStyles } from '../lib/releases.mjs'
import { inFolder, put } from '../lib/scratch.mjs'
import { ratio, table, whole } from '../lib/table.mjs'
import { connectTls } from '../lib/tls.mjs'

/** @typedef {import('../lib/comparison.mjs').Server} Server */

const MB = 2 ** 20
const SLOW_CLIENTS = 1000
const LARGE_FILE = '/export.json'
const DATA_FILES = ['flights-200k.json', 'zipcodes.csv', 'flights-20k.json', 'movies.json', 'earthquakes.json']

/** @param {string} name */
const releaseOf = (name) => fetchRelease(/** @type {(typeof APPS)[0]} */ (APPS.find((app) => app.name === name)))

/** A released app, with 15 MB of real data beside it. @param {string} root */
function putSite(root) {
  cpSync(releaseOf('@directus/app'), root, { recursive: true })
  const data = Buffer.concat(DATA_FILES.map((name) => packageFile('vega-datasets', `data/${name}`)))
  put(join(root, LARGE_FILE), data.subarray(0, 15 * MB))
}

/** Waits until the server has nothing left to do, for at most three minutes. @param {Server} server */
async function untilIdle(server) {
  for (let wait = 0; wait < 60; wait++) {
    const before = await server.usage()
    await sleep(3000)
    if ((await server.usage()).cpu - before.cpu < 100_000) return
  }
}

/** @param {Server} server @param {string} accept */
function tlsVisitor({ origin }, accept) {
  const port = Number(new URL(origin).port)
  /** @param {string} path @returns {Promise<http.IncomingMessage>} */
  async function open(path) {
    const request = http.get({ createConnection: () => connectTls(port), path, headers: { 'accept-encoding': accept } })
    return (await once(request, 'response'))[0].on('error', () => {})
  }
  /** @param {http.IncomingMessage} res @param {string} file */
  async function check(res, file) {
    const expected = readFileSync(file)
    const bytes = decode(
      res.headers['content-encoding'] ?? 'identity',
      Buffer.concat(await res.toArray()),
      expected.length,
    )
    if (!bytes.equals(expected)) throw new Error(`Wrong body for ${file}`)
  }
  return { open, check }
}

/** @param {'none' | 'peer' | 'ours'} contender @param {string} root @param {string} accept @param {boolean} isWarm */
async function peakWithSlowClients(contender, root, accept, isWarm) {
  const server = await start({ framework: 'Express', contender, files: root, isSecure: true })
  try {
    const { open, check } = tlsVisitor(server, accept)
    const paths = scriptsAndStyles(root)
    for (let visit = 0; isWarm && visit < (contender === 'ours' ? 5 : 1); visit++) {
      for (const path of [...paths, LARGE_FILE]) await check(await open(path), join(root, decodeURI(path)))
      await untilIdle(server)
    }
    const before = (await server.usage()).peakRss
    /** @type {Promise<http.IncomingMessage>[]} */
    const slow = []
    for (let client = 0; client < SLOW_CLIENTS; client++) {
      slow.push(open(LARGE_FILE))
      if (isWarm) await slow.at(-1)
    }
    const replies = await Promise.all(slow)
    await untilIdle(server)
    const peak = (await server.usage()).peakRss
    for (const res of replies.slice(-3)) await check(res, join(root, LARGE_FILE))
    for (const res of replies) res.destroy()
    return { before: before / MB, peak: peak / MB }
  } finally {
    server.stop()
  }
}

export async function slow() {
  return inFolder(async (root) => {
    putSite(root)
    const rows = []
    for (const isWarm of [true, false]) {
      const none = await peakWithSlowClients('none', root, 'gzip', isWarm)
      // With a browser's header `compression` uses brotli, and takes more memory than most machines have.
      const peer = await peakWithSlowClients('peer', root, 'gzip', isWarm)
      for (const accept of [BROWSER, 'gzip']) {
        const ours = await peakWithSlowClients('ours', root, accept, isWarm)
        rows.push({
          Clients: isWarm ? 'in turn, to a warm server' : 'at once, to a new server',
          Header: accept === BROWSER ? 'browser' : accept,
          'No middleware': whole(none.peak),
          '`compression`, gzip': whole(peer.peak),
          wirepress: whole(ours.peak),
          'wirepress, before they come': whole(ours.before),
        })
        console.error(Object.values(rows.at(-1) ?? {}).join('  '))
      }
    }
    return { text: table(rows) }
  })
}

/** @param {string} root @param {string[]} paths */
async function peakWhileLearning(root, paths) {
  const options = { dictionaries: [{ match: '/pages/*', learn: true }] }
  const server = await start({ framework: 'Express', contender: 'ours', files: root, options })
  const client = connect(server.origin, 6)
  try {
    for (let visit = 0; visit < 4; visit++) await client.run(paths, { 'accept-encoding': BROWSER }, false)
    for (
      let wait = 0;
      !(await fetch(`${server.origin}/pages/0.html`, { method: 'HEAD' })).headers.has('link');
      wait++
    ) {
      if (wait === 600) throw new Error('Nothing was learned in ten minutes.')
      await sleep(1000)
    }
    await untilIdle(server)
    return whole((await server.usage()).peakRss / MB)
  } finally {
    await client.close()
    server.stop()
  }
}

/** The pages are real ones, each behind a layout that they share. They are files, so they are cached and upgraded too. */
export async function learner() {
  return inFolder(async (root) => {
    putSite(root)
    const [layout = Buffer.alloc(0), ...others] = htmlPages(250)
    const pages = others.map((page, at) => {
      put(join(root, `pages/${at}.html`), Buffer.concat([layout.subarray(0, 20_000), page]))
      return `/pages/${at}.html`
    })
    const sites = {
      [`${pages.length} pages`]: pages,
      'The same, with the app and the 15 MB file': [...pages, ...scriptsAndStyles(root), LARGE_FILE],
    }
    const rows = []
    for (const [Site, paths] of Object.entries(sites))
      rows.push({ Site, 'Peak RSS, MB': await peakWhileLearning(root, paths) })
    return { text: table(rows) }
  })
}

const FILE_COUNT = 10_000
const FILE_BYTES = 60_000
const REQUESTS_IN_A_TURN = 2000
const TURNS = 15

/** Overlapping cuts from the scripts of two released apps. Together they are several times the cache. @param {string} root */
function putManyFiles(root) {
  const scripts = [releaseOf('@directus/app'), releaseOf('n8n-editor-ui')].flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: 'utf8' })
      .map((name) => join(folder, name))
      .filter((path) => path.endsWith('.js') && statSync(path).isFile()),
  )
  const text = Buffer.concat(scripts.toSorted().map((path) => readFileSync(path)))
  const step = Math.floor((text.length - FILE_BYTES) / FILE_COUNT)
  const files = Array.from({ length: FILE_COUNT }, (_, at) => text.subarray(at * step, at * step + FILE_BYTES))
  for (const [at, bytes] of files.entries()) put(join(root, `${at}.js`), bytes)
  return files
}

/** Which file a random number from 0 to 1 picks. @type {Record<string, (random: number) => number>} */
const POPULARITIES = {
  even: (random) => Math.floor(random * FILE_COUNT),
  "Zipf's law": (random) => Math.floor(FILE_COUNT ** random) - 1,
}

export async function outgrown() {
  return inFolder(async (root) => {
    const files = putManyFiles(root)
    const rows = []
    for (const [Popularity, pick] of Object.entries(POPULARITIES)) {
      const players = []
      for (const options of [{ cache: false }, {}]) {
        // Told that it is calm, a server compresses densely and upgrades all that it wants to.
        const server = await start({ framework: 'Express', contender: 'ours', files: root, options, isCalm: true })
        players.push({ server, client: connect(server.origin, 2), bytes: 0, cpu: [(await server.usage()).cpu] })
      }
      let seed = 1
      const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647
      for (let turn = 0; turn < TURNS; turn++) {
        const paths = Array.from({ length: REQUESTS_IN_A_TURN }, () => `/${pick(random())}.js`)
        for (const player of turn % 2 ? players.toReversed() : players) {
          for (const { path, coding, bytes } of await player.client.run(paths, { 'accept-encoding': BROWSER }, false)) {
            if (!files[parseInt(path.slice(1))]?.equals(decode(coding, bytes, FILE_BYTES)))
              throw new Error(`Wrong ${path}`)
            player.bytes += bytes.length
          }
        }
        for (const player of players) player.cpu.push((await player.server.usage()).cpu)
      }
      const [without, cached] = players.map(({ cpu, bytes }) => ({
        bytes,
        inAll: ((cpu.at(-1) ?? NaN) - (cpu[0] ?? NaN)) / TURNS / REQUESTS_IN_A_TURN,
        late: quantile(cpu.slice(-5).map((used, at) => used - (cpu.at(at - 6) ?? NaN))),
      }))
      for (const { server, client } of players) await client.close().then(server.stop)
      if (!without || !cached) continue
      rows.push({
        Popularity,
        'µs, `cache: false`': whole(without.inAll),
        'µs, defaults': whole(cached.inAll),
        'CPU ratio': ratio(cached.inAll / without.inAll),
        'In the last third': ratio(cached.late / without.late),
        'Bytes ratio': ratio(cached.bytes / without.bytes),
      })
    }
    return { text: table(rows) }
  })
}
