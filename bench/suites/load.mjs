// What depends on load: bytes when there is CPU to spare, the way from there to saturation, and many open streams.
import { once } from 'node:events'
import http from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { feedLine, pathOf } from '../lib/bodies.mjs'
import { drawChart } from '../lib/chart.mjs'
import { BROWSER, check, quantile, start, startAll } from '../lib/comparison.mjs'
import { connect, decode } from '../lib/load.mjs'
import { ratio, table, whole } from '../lib/table.mjs'

/** @typedef {import('../lib/comparison.mjs').Server} Server */

const mean = (/** @type {number[]} */ values) => values.reduce((sum, value) => sum + value, 0) / values.length

/** Every server gets the same bodies from `firstId` on, each once. */
const pathsFor = (/** @type {string} */ kind, /** @type {number} */ firstId, /** @type {number} */ count) =>
  Array.from({ length: count }, (_, at) => pathOf(kind, firstId + at))

/** @param {Server} server @param {ReturnType<typeof connect>} load @param {string} kind @param {string[]} paths @param {string} accept @param {number} rate */
async function measure(server, load, kind, paths, accept, rate) {
  const before = await server.usage()
  const received = await load.offer(paths, { 'accept-encoding': accept }, rate)
  const after = await server.usage()
  check({ kind }, received)
  return {
    bytes: mean(received.map(({ bytes }) => bytes.length)),
    cpu: (after.cpu - before.cpu) / received.length,
    p99: quantile(
      received.map(({ ms }) => ms),
      0.99,
    ),
  }
}

/** Our bytes over the peer's, at 25 requests a second. */
export async function bytes() {
  const kinds = {
    '2 KB': 'Short JSON',
    'long JSON': 'Long JSON',
    'short HTML': 'Short HTML',
    'long HTML': 'Long HTML',
    '130 KB': 'Script',
    stylesheet: 'Stylesheet',
  }
  const servers = await startAll('Express', ['peer', 'ours', 'auto'], { followsLoad: true })
  const cases = /** @type {const} */ ([
    ['browser', BROWSER, 'ours'],
    ["browser, `encodings: 'auto'`", BROWSER, 'auto'],
    ['br', 'br', 'ours'],
    ['gzip', 'gzip', 'ours'],
  ])
  const rows = []
  for (const [place, [Header, accept, name]] of cases.entries()) {
    /** @type {Record<string, number>} */
    const ratios = {}
    for (const [kind, label] of Object.entries(kinds)) {
      const [peer, ours] = await Promise.all(
        [servers.peer, servers[name]].map(async (server) => {
          const load = connect(server.origin, 4)
          await load.run(pathsFor(kind, 0, 1), {}) // The server reads the data from disk.
          return measure(server, load, kind, pathsFor(kind, 600 * (place + 1), 40), accept, 25).finally(load.close)
        }),
      )
      ratios[label] = (ours?.bytes ?? NaN) / (peer?.bytes ?? NaN)
    }
    const geometric = Math.exp(mean(Object.values(ratios).map(Math.log)))
    const cells = Object.entries({ ...ratios, 'Geometric mean': geometric }).map(([label, value]) => [
      label,
      value.toFixed(3),
    ])
    rows.push({ Header, ...Object.fromEntries(cells) })
  }
  for (const server of Object.values(servers)) server.stop()
  return { text: table(rows) }
}

const SHARES = [0.05, 0.25, 0.5, 0.75, 1]
const SECONDS = 3

/** From a twentieth of what the peer can serve to all of it. */
export async function sweep() {
  const rows = []
  const panels = []
  for (const [kind, warmUp] of Object.entries({ '10 KB': 10_000, 'long HTML': 1000 })) {
    const servers = await startAll('Express', ['peer', 'ours'], { followsLoad: true })
    const loads = { peer: connect(servers.peer.origin, 32), ours: connect(servers.ours.origin, 32) }
    const headers = { 'accept-encoding': BROWSER }
    for (const load of Object.values(loads)) await load.run(pathsFor(kind, 0, warmUp), headers)
    const began = performance.now()
    // The client must not spin here: it would take a core that the peer could have had.
    await loads.peer.run(pathsFor(kind, 1e5, warmUp), headers, false)
    const capacity = (warmUp / (performance.now() - began)) * 1000
    /** @type {({ load: number } & Record<'peer' | 'ours', Awaited<ReturnType<typeof measure>>>)[]} */
    const points = []
    for (const [place, load] of SHARES.entries()) {
      const rate = load * capacity
      const run = async (/** @type {'peer' | 'ours'} */ name) => {
        await loads[name].offer(pathsFor(kind, (place + 2) * 12e5, Math.ceil(rate)), headers, rate)
        return measure(
          servers[name],
          loads[name],
          kind,
          pathsFor(kind, (place + 2) * 12e5 + 6e5, Math.ceil(rate * SECONDS)),
          BROWSER,
          rate,
        )
      }
      const peer = await run('peer')
      const ours = await run('ours')
      points.push({ load, peer, ours })
      rows.push({
        Body: kind,
        Load: `${whole(load * 100)}%, ${whole(rate)}/s`,
        'Our bytes': whole(ours.bytes),
        'Bytes ratio': ratio(ours.bytes / peer.bytes),
        'Our µs': whole(ours.cpu),
        'CPU, peer ÷ ours': ratio(peer.cpu / ours.cpu),
        'p99 ms, peer / ours': `${peer.p99.toFixed(1)} / ${ours.p99.toFixed(1)}`,
      })
    }
    for (const [title, key] of /** @type {const} */ ([
      ['bytes', 'bytes'],
      ['server CPU, µs', 'cpu'],
    ]))
      panels.push({
        title: `${kind === '10 KB' ? '10 KB of JSON' : 'Real pages'}: ${title}`,
        points: points.map(({ load, peer, ours }) => ({ load, peer: peer[key], ours: ours[key] })),
      })
    await Promise.all(Object.values(loads).map((load) => load.close()))
    for (const server of Object.values(servers)) server.stop()
  }
  return { text: table(rows), chart: drawChart(panels) }
}

const FEEDS = 10_000
const LINES = 30

/** @param {string} url @returns {Promise<http.IncomingMessage>} */
const open = async (url) =>
  (await once(http.get(url, { agent: false, headers: { 'accept-encoding': BROWSER } }), 'response'))[0]

/** @param {'none' | 'ours'} contender */
async function holdFeeds(contender) {
  const server = await start({ framework: 'Express', contender, followsLoad: true })
  /** @type {{ coding: string, pieces: Buffer[], ended: Promise<unknown> }[]} */
  const feeds = []
  let arrived = 0
  while (feeds.length < FEEDS)
    for (const res of await Promise.all(Array.from({ length: 200 }, () => open(`${server.origin}/feed`)))) {
      /** @type {Buffer[]} */
      const pieces = []
      res.on('data', (piece) => (arrived += Math.sign(pieces.push(piece))))
      feeds.push({ coding: res.headers['content-encoding'] ?? 'identity', pieces, ended: once(res, 'end') })
    }
  const small = (await open(server.origin + pathOf('2 KB', 1))).resume().headers['content-encoding'] ?? 'identity'
  const times = []
  for (let round = 0; round < LINES; round++) {
    const began = performance.now()
    const before = arrived
    await open(`${server.origin}/feed/${round}${round === LINES - 1 ? '?last=1' : ''}`).then((res) => res.toArray())
    while (arrived < before + FEEDS && performance.now() - began < 30_000) await sleep(2)
    times.push(performance.now() - began)
  }
  await Promise.all(feeds.map(({ ended }) => ended))
  const { peakRss } = await server.usage()
  server.stop()
  const expected = Buffer.from(Array.from({ length: LINES }, (_, round) => feedLine(round)).join(''))
  /** @type {Record<string, number>} */
  const codings = {}
  for (const { coding, pieces } of feeds) {
    if (!decode(coding, Buffer.concat(pieces), expected.length).equals(expected))
      throw new Error(`Wrong ${coding} feed`)
    codings[coding] = (codings[coding] ?? 0) + 1
  }
  return {
    Middleware: contender === 'ours' ? 'wirepress' : 'none',
    Codings: Object.entries(codings)
      .map(([coding, count]) => `${whole(count)} ${coding}`)
      .join(', '),
    'Bytes out ÷ in': ratio(mean(feeds.map(({ pieces }) => Buffer.concat(pieces).length)) / expected.length),
    'Peak RSS, MB': whole(peakRss / 2 ** 20),
    'A line to all, ms': whole(quantile(times)),
    'A small response': small,
  }
}

/** Ten thousand NDJSON streams, open at once. */
export async function feeds() {
  return { text: table([await holdFeeds('none'), await holdFeeds('ours')]) }
}
