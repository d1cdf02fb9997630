// All the scripts and styles of a released app, from a framework's own file server, with one import changed.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { BROWSER, PEERS, quantile, ROUNDS, startAll } from '../lib/comparison.mjs'
import { connect, decode } from '../lib/load.mjs'
import { chosenApps, fetchRelease, scriptsAndStyles } from '../lib/releases.mjs'
import { ratio, table } from '../lib/table.mjs'

const CONTENDERS = /** @type {const} */ (['none', 'peer', 'ours'])
/** As many as a browser opens to one host. */
const CONNECTIONS = 6
const CALM_SECONDS = 120
const SECONDS_BETWEEN_VISITS = 3
/** Small apps are loaded several times in a round, so that each round has at least this many requests. */
const REQUESTS_IN_A_ROUND = 200

/** The larger apps take minutes to warm, so unless they are asked for, only Express serves them. */
const SMALL_APPS = /swagger|config-inspector|bull-board/

const chosenFrameworks = () => process.env.FRAMEWORKS?.split(',') ?? Object.keys(PEERS)

/** @param {import('../lib/comparison.mjs').Server} server @param {string} root */
function visitorOf(server, root) {
  const paths = scriptsAndStyles(root)
  const client = connect(server.origin, CONNECTIONS)
  const repeats = Math.ceil(REQUESTS_IN_A_ROUND / paths.length)

  async function load(times = 1) {
    const before = await server.usage()
    const startedAt = performance.now()
    const received = await client.run(Array(times).fill(paths).flat(), { 'accept-encoding': BROWSER }, false)
    const ms = performance.now() - startedAt
    const cpu = (await server.usage()).cpu - before.cpu
    for (const { path, coding, bytes } of received.slice(-paths.length)) {
      const expected = readFileSync(join(root, decodeURI(path)))
      if (!decode(coding, bytes, expected.length).equals(expected)) throw new Error(`Wrong ${coding} body for ${path}`)
    }
    return { ms, cpu, bytes: received.reduce((sum, { bytes }) => sum + bytes.length, 0) / times }
  }

  /** A visit every few seconds, until the server has nothing left to do between them. */
  async function warm() {
    for (let visit = 0; visit * SECONDS_BETWEEN_VISITS < CALM_SECONDS; visit++) {
      await load()
      const before = await server.usage()
      await sleep(visit < 2 ? 0 : SECONDS_BETWEEN_VISITS * 1000)
      const busyShare = ((await server.usage()).cpu - before.cpu) / 1e6 / SECONDS_BETWEEN_VISITS
      if (visit >= 2 && busyShare < 0.05) return
    }
  }
  return { load, warm, round: () => load(repeats), close: () => client.close().then(server.stop) }
}

/** A new server's first load, over that with `compression`: the median of several starts. @param {string} framework @param {string} root */
async function firstLoad(framework, root) {
  const bytes = []
  const times = []
  for (let start = 0; start < ROUNDS; start++) {
    const servers = await startAll(framework, ['compression', 'ours'], { files: root })
    const visitors = [visitorOf(servers.compression, root), visitorOf(servers.ours, root)]
    const loads = new Map()
    for (const visitor of start % 2 ? visitors.toReversed() : visitors) loads.set(visitor, await visitor.load())
    const [peer, ours] = visitors.map((visitor) => loads.get(visitor))
    bytes.push(ours.bytes / peer.bytes)
    times.push(ours.ms / peer.ms)
    await Promise.all(visitors.map((visitor) => visitor.close()))
  }
  return { bytes: quantile(bytes), time: quantile(times) }
}

export async function first() {
  const rows = []
  for (const app of chosenApps()) {
    /** @type {Record<string, string>} */
    const row = { App: app.name }
    for (const framework of chosenFrameworks()) {
      const { bytes, time } = await firstLoad(framework, fetchRelease(app))
      row[`${framework}: bytes / time`] = `${ratio(bytes)} / ${ratio(time)}`
    }
    rows.push(row)
  }
  return { text: table(rows) }
}

/** @param {string} framework @param {string} root */
async function measure(framework, root) {
  const servers = await startAll(framework, [...CONTENDERS], { files: root })
  const visitors = CONTENDERS.map((name) => visitorOf(servers[name], root))
  try {
    for (const visitor of visitors) await visitor.load()
    await visitors[2]?.warm()
    /** @type {{ cpu: number, bytes: number }[][]} */
    const rounds = visitors.map(() => [])
    for (let round = -2; round < ROUNDS; round++) {
      for (const [index, visitor] of visitors.entries()) {
        const result = await visitor.round()
        if (round >= 0) rounds[index]?.push(result)
      }
    }
    const cpu = rounds.map((results) => quantile(results.map((result) => result.cpu)))
    const bytes = rounds.map((results) => quantile(results.map((result) => result.bytes)))
    const over = (/** @type {number[]} */ values, /** @type {number} */ one, /** @type {number} */ other) =>
      (values[one] ?? NaN) / (values[other] ?? NaN)
    return {
      Bytes: over(bytes, 2, 1),
      CPU: over(cpu, 2, 0),
      "Peer's CPU": over(cpu, 1, 0),
    }
  } finally {
    await Promise.all(visitors.map((visitor) => visitor.close()))
  }
}

export async function page() {
  const rows = []
  for (const framework of chosenFrameworks()) {
    for (const app of chosenApps()) {
      if (framework !== 'Express' && !process.env.APPS && !SMALL_APPS.test(app.name)) continue
      const figures = Object.entries(await measure(framework, fetchRelease(app)))
      const cells = Object.fromEntries(figures.map(([name, value]) => [name, ratio(value)]))
      rows.push({ Framework: framework, App: app.name, ...cells })
      console.error(Object.values(rows.at(-1) ?? {}).join('  '))
    }
  }
  return { text: table(rows) }
}
