// Runs servers against each other: warm all, then take turns, round after round, and keep the medians.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { bodyAt, pathOf } from './bodies.mjs'
import { connect, decode } from './load.mjs'
import { ratio, whole } from './table.mjs'

/** @typedef {{ cpu: number, peakRss: number, loopDelay: number }} Usage */
/** @typedef {{ origin: string, usage: (message?: string) => Promise<Usage>, stop: () => void }} Server */
/**
 * @typedef {object} Cell
 * @property {string} kind
 * @property {string} accept
 * @property {number} count Requests in a round.
 * @property {number} [connections]
 * @property {Record<string, string>} [headers]
 * @property {Buffer} [dictionary]
 * @property {string} [path] One path for every request, in place of numbered ones.
 * @property {number} [cycle] Uses this many numbers in turn, for a server that has them as files.
 * @property {boolean} [watchLoop]
 * @property {string[]} [without] Servers that sit this cell out.
 */
/** @typedef {{ cpu: number, bytes: number, p99: number, loopDelay: number, peakRss: number, coding: string }} Result */

export const BROWSER = 'gzip, deflate, br, zstd'
export const ROUNDS = Number(process.env.ROUNDS ?? 7)
const MAX_TURNS = 10

/** @param {number[]} values @param {number} [share] */
export const quantile = (values, share = 0.5) =>
  values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share + 0.5)] ?? NaN

/** @param {import('./apps.mjs').Setup} setup @returns {Promise<Server>} */
export async function start(setup) {
  const child = fork(new URL('server.mjs', import.meta.url), [JSON.stringify(setup)])
  const [origin] = await once(child, 'message')
  return {
    origin,
    async usage(message = 'report') {
      child.send(message)
      return (await once(child, 'message'))[0]
    },
    stop: () => child.disconnect(),
  }
}

let nextId = 1_000_000

/** @param {Pick<Cell, 'kind' | 'path' | 'dictionary'>} cell @param {import('./load.mjs').Received[]} received */
export function check(cell, received) {
  for (const { path, coding, bytes } of received) {
    const { body } = bodyAt(cell.path ? pathOf(cell.kind, 0) : path)
    const expected = Buffer.isBuffer(body) ? body : Buffer.from(Array.isArray(body) ? body.join('') : body)
    if (!decode(coding, bytes, expected.length, cell.dictionary).equals(expected))
      throw new Error(`Wrong ${coding} body for ${path}`)
  }
}

/**
 * One round of one cell. A machine's speed drifts within seconds, so the servers take several short turns each.
 * @param {{ server: Server, load: ReturnType<typeof connect> }[]} players @param {Cell} cell @returns {Promise<Result[]>}
 */
async function round(players, cell) {
  const turns = Math.min(MAX_TURNS, Math.floor(cell.count / (6 * (cell.connections ?? 32))) || 1)
  const runs = []
  for (const player of players) {
    const before = await player.server.usage(cell.watchLoop ? 'watch loop' : 'report')
    runs.push({ ...player, before, received: /** @type {import('./load.mjs').Received[]} */ ([]) })
  }
  for (let turn = 0; turn < turns; turn++) {
    for (const { load, received } of turn % 2 ? runs.toReversed() : runs) {
      const paths = Array.from(
        { length: Math.ceil(cell.count / turns) },
        (_, at) => cell.path ?? pathOf(cell.kind, cell.cycle ? at % cell.cycle : nextId++),
      )
      received.push(...(await load.run(paths, { 'accept-encoding': cell.accept, ...cell.headers })))
    }
  }
  const results = []
  for (const { server, before, received } of runs) {
    const after = await server.usage()
    results.push({
      ...after,
      cpu: (after.cpu - before.cpu) / received.length,
      bytes: received.reduce((sum, { bytes }) => sum + bytes.length, 0) / received.length,
      p99: quantile(
        received.map(({ ms }) => ms),
        0.99,
      ),
      coding: [...new Set(received.map(({ coding }) => coding))].join('+'),
    })
  }
  for (const { received } of runs) check(cell, received)
  return results
}

/** @param {Result[]} results @returns {Result} */
function median(results) {
  const of = (/** @type {'cpu' | 'bytes' | 'p99' | 'loopDelay'} */ key) =>
    quantile(results.map((result) => result[key]))
  return {
    .../** @type {Result} */ (results.at(-1)),
    cpu: of('cpu'),
    bytes: of('bytes'),
    p99: of('p99'),
    loopDelay: of('loopDelay'),
  }
}

/**
 * Gives, for each cell, each server's result. The servers are stopped afterwards.
 * @template {string} Name
 * @param {Record<Name, Server>} servers
 * @param {Cell[]} cells
 */
export async function compare(servers, cells) {
  /** @type {[string, Server][]} */
  const entries = Object.entries(servers)
  const widths = [...new Set(cells.map(({ connections = 32 }) => connections))]
  const loads = new Map(
    entries.flatMap(([name, { origin }]) => widths.map((width) => [`${name} ${width}`, connect(origin, width)])),
  )
  const results = cells.map(() => new Map(entries.map(([name]) => [name, /** @type {Result[]} */ ([])])))
  try {
    // Rounds up to 0 warm every server on every cell, and are not counted: a cold server looks three times worse than
    // it is. Where requests are cheap, the compiler's work shows for some ten thousand of them.
    for (let at = -2; at <= ROUNDS; at++) {
      for (const [index, cell] of cells.entries()) {
        if (at < 0 && cell.count < 1000) continue
        const players = (at % 2 ? entries.toReversed() : entries)
          .filter(([name]) => !cell.without?.includes(name))
          .map(([name, server]) => ({
            name,
            server,
            load: /** @type {ReturnType<typeof connect>} */ (loads.get(`${name} ${cell.connections ?? 32}`)),
          }))
        const outcomes = await round(players, cell)
        if (at > 0)
          players.forEach(({ name }, place) => results[index]?.get(name)?.push(/** @type {Result} */ (outcomes[place])))
      }
    }
  } finally {
    await Promise.all([...loads.values()].map((load) => load.close()))
    for (const [, server] of entries) server.stop()
  }
  return cells.map((cell, index) => {
    const medians = [...(results[index] ?? [])].map(([name, rounds]) => [name, median(rounds)])
    return { cell, .../** @type {Record<Name, Result>} */ (Object.fromEntries(medians)) }
  })
}

/**
 * @template {import('./apps.mjs').Setup['contender']} Name
 * @param {string} framework @param {Name[]} contenders @param {Partial<import('./apps.mjs').Setup>} [more]
 */
export async function startAll(framework, contenders, more) {
  const servers = await Promise.all(
    contenders.map(async (contender) => [contender, await start({ framework, contender, ...more })]),
  )
  return /** @type {Record<Name, Server>} */ (Object.fromEntries(servers))
}

/** The columns that every comparison has. @param {Result} peer @param {Result} ours */
export const versus = (peer, ours) => ({
  'Peer µs': whole(peer.cpu),
  'Our µs': whole(ours.cpu),
  'Peer ÷ ours': ratio(peer.cpu / ours.cpu),
  'Peer bytes': `${whole(peer.bytes)} ${peer.coding}`,
  'Our bytes': `${whole(ours.bytes)} ${ours.coding}`,
  'Bytes ratio': ratio(ours.bytes / peer.bytes),
})

/** @type {Record<string, string>} */
export const PEERS = { Express: 'compression', Fastify: '@fastify/compress', Koa: 'koa-compress' }
