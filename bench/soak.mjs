// npm run soak -- [requests]
// Mixed requests on loopback, a fifth of them aborted and some read late. Every complete reply is checked.
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { hash } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import http from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { decompress as referenceBrotli } from 'brotli-compress/js'
import { precompress } from 'wirepress'
import { put } from './lib/scratch.mjs'
import { decode } from './lib/load.mjs'
import { whole } from './lib/table.mjs'
import { bodyFor, DICTIONARY, FILES, MAX_ENCODER_MEMORY } from './soak/bodies.mjs'

const TOTAL = Number(process.argv[2] ?? 1_000_000)
const OPEN_STREAMS = 2000
/** A shorter run ends before the heap has reached its working size, so its memory is reported and not judged. */
const JUDGED_FROM = 500_000
assert(
  Number.isInteger(TOTAL) && TOTAL >= 1000 && TOTAL <= 10_000_000,
  'The number of requests must be from 1,000 to 10,000,000.',
)

/** @param {string} message @returns {never} */
function stop(message) {
  console.error(message)
  process.exit(1)
}
setTimeout(stop, 120_000 + 3 * TOTAL, 'The soak ran out of time.').unref()

const root = mkdtempSync(join(tmpdir(), 'wirepress-soak-'))
process.on('exit', () => rmSync(root, { recursive: true }))
for (const [name, bytes] of Object.entries(FILES)) put(join(root, name), bytes)
await precompress(root, { seekable: '*.log' })
rmSync(join(root, 'files/old.log'))

const server = fork(new URL('soak/server.mjs', import.meta.url), [root]).on(
  'exit',
  (code) => code === 0 || stop('The server died.'),
)
const [origins] = /** @type {[string[]]} */ (await once(server, 'message'))

async function report() {
  server.send('report')
  const [{ rss, files, stats }] = /** @type {[{ rss: number, files: number, stats: import('wirepress').Stats[] }]} */ (
    await once(server, 'message')
  )
  return { rss, files, stats, live: stats.reduce((sum, { encoders }) => sum + encoders.live, 0) }
}

async function expectNothingHeld() {
  let now = await report()
  for (let tries = 0; tries < 100 && now.live + now.files > 0; tries++) now = await sleep(50).then(report)
  assert.equal(now.live, 0, 'Encoders are still live.')
  assert.equal(now.files, 0, 'Files are still open.')
}

let seed = 1
const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647
/** @template T @param {T[]} list */
const pick = (list) => /** @type {T} */ (list[Math.floor(random() * list.length)])

const agent = new http.Agent({ keepAlive: true })
const available = `:${hash('sha256', DICTIONARY, 'base64')}:`
/** @type {Record<string, number>} */
const outcomes = {}

/** @param {string} url @param {string} coding */
function get(url, coding) {
  const request = http.get(url, { agent, headers: { 'accept-encoding': coding, 'available-dictionary': available } })
  return {
    request,
    response: once(request, 'response').then(([response]) => /** @type {http.IncomingMessage} */ (response)),
  }
}

/** @param {number} number */
async function exchange(number) {
  const isRepeat = random() < 0.1
  const id = isRepeat ? number % 20 : number
  const size = isRepeat ? 9000 : Math.floor(random() * (random() < 0.01 ? 330_000 : 8000))
  const kind = isRepeat ? 'whole' : pick(['whole', 'whole', 'whole', 'whole', 'stream', 'stream', 'stream', 'pausing'])
  const coding =
    random() < 0.005
      ? pick(['dcb', 'br-dictionary'])
      : pick(['zstd', 'zstd', 'br', 'gzip', 'deflate', 'dcz', 'identity'])
  const aborts = random() < 0.2
  const stalls = random() < 0.01
  const moment = random()
  const [name, file] = random() < 0.03 ? pick(Object.entries(FILES)) : []
  const { request, response } = get(
    name ? `${pick(origins.slice(0, 3))}/${name}` : `${pick(origins)}/${kind}/${id}/${size}`,
    coding,
  )
  if (aborts) {
    request.on('error', () => {})
    await Promise.race([response.catch(() => {}), sleep(moment * (name ? 2 : 20))])
    request.destroy()
    return 'aborted'
  }
  const res = await response
  if (stalls) await sleep(moment * 200)
  const [sent, bytes, expected] = [
    res.headers['content-encoding'] ?? 'identity',
    Buffer.concat(await res.toArray()),
    file ?? bodyFor(id, size),
  ]
  const isBrotliDelta = sent === 'dcb' || sent === 'br-dictionary'
  const decoded = isBrotliDelta
    ? referenceBrotli(bytes.subarray(sent === 'dcb' ? 36 : 0), { customDictionary: DICTIONARY })
    : decode(sent, bytes, expected.length, sent === 'dcz' ? DICTIONARY : undefined)
  assert(res.statusCode === 200 && expected.equals(decoded), `Wrong ${sent} body for request ${number}.`)
  return sent
}

let next = 0
/** @param {number} end */
async function runUntil(end) {
  const work = async () => {
    while (next < end) {
      const outcome = await exchange(next++)
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
    }
  }
  await Promise.all(Array.from({ length: 48 }, work))
  await expectNothingHeld()
  const { rss } = await report()
  console.log(`${whole(end)} requests: RSS ${whole(rss / 2 ** 20)} MB`)
  return rss
}

const rss = []
for (let tenth = 1; tenth <= 10; tenth++) rss.push(await runUntil(Math.round((TOTAL * tenth) / 10)))
const growth = (rss.at(-1) ?? NaN) / (rss[0] ?? NaN)
console.log(outcomes, `\nRSS at the end ÷ after the first tenth: ${growth.toFixed(2)}`)

const open = Array.from({ length: OPEN_STREAMS }, (_, id) =>
  get(`${origins[0]}/open/${id}/5000`, pick(['zstd', 'br', 'gzip'])),
)
await Promise.all(open.map(({ response }) => response))
const { stats, live } = await report()
const memory = stats[0]?.encoders.memory ?? NaN
console.log(
  `${whole(OPEN_STREAMS)} open streams: ${live} encoders, ${whole(memory / 2 ** 20)} MB of a budget of ${MAX_ENCODER_MEMORY / 2 ** 20}`,
)
assert(live > 0 && memory <= MAX_ENCODER_MEMORY, 'The open streams did not keep to maxEncoderMemory.')
for (const { request } of open) request.destroy()
await expectNothingHeld()
assert(TOTAL < JUDGED_FROM || growth <= 1.2, 'Memory grew by more than a fifth.')
agent.destroy()
server.disconnect()
console.log('The soak passed.')
