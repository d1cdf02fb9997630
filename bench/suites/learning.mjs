// `learn: true` on real sites: what it saves on pages that it did not learn from, and what learning costs.
import { hash } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import compress from 'wirepress/express'
import { packageFile, payloads } from '../../examples/data.mjs'
import { BROWSER } from '../lib/comparison.mjs'
import { ratio, table, whole } from '../lib/table.mjs'

const PYTHON = '/usr/share/doc/python3.11/html'

/** @returns {[string, string, (string | Buffer)[]][]} */
function sites() {
  const { features } = JSON.parse(String(packageFile('vega-datasets', 'data/earthquakes.json')))
  const quakes = Array.from({ length: features.length / 5 }, (_, at) =>
    JSON.stringify(features.slice(at * 5, at * 5 + 5)),
  )
  if (!existsSync(PYTHON)) throw new Error("This suite needs Debian's python3.11-doc package.")
  const names = readdirSync(PYTHON, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.html'))
  return [
    ["Debian's `python3.11-doc` pages", 'text/html', names.sort().map((name) => readFileSync(join(PYTHON, name)))],
    ['`earthquakes.json`, five records a reply', 'application/json', quakes],
    ['Webhook payloads', 'application/json', payloads],
  ]
}

/** @param {(path: string) => string | Buffer} bodyAt @param {string} type */
async function serve(bodyAt, type) {
  const encode = compress({ dictionaries: [{ match: '/*', learn: true }], cache: false })
  const server = http.createServer((req, res) =>
    encode(req, res, () => res.setHeader('content-type', type).end(bodyAt(req.url ?? ''))),
  )
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address())
  const get = async (/** @type {string} */ path, headers = {}) =>
    Buffer.concat(await (await once(http.get({ host: '127.0.0.1', port, path, headers }), 'response'))[0].toArray())
  return {
    get,
    stats: () => encode.stats().learning[0],
    stop: () => (encode.close(), server.close().closeAllConnections()),
  }
}

export async function learning() {
  const rows = []
  for (const [Data, type, bodies] of sites()) {
    const { get, stats, stop } = await serve((path) => bodies[Number(path.slice(1))] ?? '', type)
    for (let at = 0; at < bodies.length; at += 2) await get(`/${at}`)
    const began = performance.now()
    const cpu = process.cpuUsage()
    while (!stats()?.dictionary && performance.now() - began < 300_000) await sleep(250)
    const [ms, { user, system }] = [performance.now() - began, process.cpuUsage(cpu)]
    const path = stats()?.dictionary
    if (!path) throw new Error(`Nothing was learned from ${Data} in five minutes: ${JSON.stringify(stats())}`)
    const dictionary = await get(path)
    const headers = {
      'accept-encoding': `${BROWSER}, dcb, dcz`,
      'available-dictionary': `:${hash('sha256', dictionary, 'base64')}:`,
    }
    let ours = 0
    let brotli = 0
    let logs = 0
    let count = 0
    for (let at = 1; at < bodies.length; at += 2, count++) {
      const body = Buffer.from(bodies[at] ?? '')
      const sent = await get(`/${at}`, headers)
      if (!zlib.zstdDecompressSync(sent.subarray(40), { dictionary }).equals(body))
        throw new Error(`Wrong bytes for ${at}`)
      const { length } = zlib.brotliCompressSync(body, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 } })
      ours += sent.length
      brotli += length
      logs += Math.log(sent.length / length)
      await sleep(40)
    }
    rows.push({
      Data,
      'Bytes ÷ brotli 4, in all': ratio(ours / brotli),
      'For a typical reply': ratio(Math.exp(logs / count)),
      'Dictionary on the wire': whole((await get(path, { 'accept-encoding': BROWSER })).length),
      'Payback, responses': stats()?.payback ?? '',
      'Learned in, s': whole(ms / 1000),
      'Share of a core': ratio((user + system) / 1000 / ms),
    })
    console.error(Object.values(rows.at(-1) ?? {}).join('  '))
    stop()
  }
  return { text: table(rows) }
}

/** A million different URLs with nothing in common. */
export async function endless() {
  const { get, stats, stop } = await serve(
    (path) => hash('sha512', path, 'base64') + hash('sha512', `${path}.`, 'base64'),
    'text/plain',
  )
  const rows = []
  for (let done = 0; done < 1e6;) {
    await Promise.all(Array.from({ length: 20 }, () => get(`/${done++}`)))
    if (done % 200_000 !== 0) continue
    const [RSS, { samples = 0, dictionary = 'none' } = {}] = [whole(process.memoryUsage.rss() / 2 ** 20), stats()]
    rows.push({ URLs: whole(done), 'RSS, MB': RSS, Samples: samples, Dictionary: dictionary })
  }
  stop()
  return { text: table(rows) }
}
