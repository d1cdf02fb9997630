// npm run soak -- [requests]
// Mixed requests on loopback, over HTTP/1.1, TLS and HTTP/2. A fifth are aborted, and some are read slowly.
// Every complete reply is checked.
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { hash } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { decompress as referenceBrotli } from 'brotli-compress/js'
import { precompress } from 'wirepress'
import { put } from './lib/scratch.mjs'
import { decode } from './lib/load.mjs'
import { whole } from './lib/table.mjs'
import { bodyFor, changed, DICTIONARY, FILES, MAX_ENCODER_MEMORY, REPEATED } from './soak/bodies.mjs'
import { closeAll, request } from './soak/clients.mjs'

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
setTimeout(stop, 300_000 + 4 * TOTAL, 'The soak ran out of time.').unref()

const root = mkdtempSync(join(tmpdir(), 'wirepress-soak-'))
process.on('exit', () => rmSync(root, { recursive: true }))
for (const [name, bytes] of Object.entries(FILES)) put(join(root, name), bytes)
await precompress(root, { seekable: '*.log' })
rmSync(join(root, 'files/old.log'))
const CHANGED = REPEATED.map(changed)
for (const [id, bytes] of REPEATED.entries()) put(join(root, `repeated/${id}`), bytes)
for (const [id, bytes] of CHANGED.entries()) put(join(root, `repeated/${id}.changed`), bytes)

const server = fork(new URL('soak/server.mjs', import.meta.url), [root]).on(
  'exit',
  (code) => code === 0 || stop('The server died.'),
)
const [sites] = /** @type {[import('./soak/clients.mjs').Site[]]} */ (await once(server, 'message'))

async function report() {
  server.send('report')
  const [{ rss, files, stats }] = /** @type {[{ rss: number, files: number, stats: import('wirepress').Stats[] }]} */ (
    await once(server, 'message')
  )
  const live = stats.reduce((sum, { encoders }) => sum + encoders.live, 0)
  return { rss, files, stats, live, inUse: stats.reduce((sum, { cache }) => sum + (cache.bytesInUse ?? 0), 0) }
}

async function expectNothingHeld() {
  let now = await report()
  // An upgrade that is under way may take seconds.
  for (let tries = 0; tries < 1200 && now.live + now.files + now.inUse > 0; tries++) now = await sleep(50).then(report)
  assert.equal(now.live, 0, 'Encoders are still live.')
  assert.equal(now.files, 0, 'Files are still open.')
  assert.equal(now.inUse, 0, 'The cache still counts bytes as in use.')
}

let seed = 1
const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647
/** @template T @param {T[]} list */
const pick = (list) => /** @type {T} */ (list[Math.floor(random() * list.length)])

const available = `:${hash('sha256', DICTIONARY, 'base64')}:`
/** @type {Record<string, number>} */
const outcomes = {}

/** @param {number} number */
function pickBody(number) {
  const share = random()
  if (share < 0.03) {
    const [name, expected] = pick(Object.entries(FILES))
    return { path: `/${name}`, expected, isStatic: true }
  }
  if (share < 0.06) {
    // The short files are asked for most.
    const id = Math.floor(random() ** 3 * REPEATED.length)
    const isChanged = random() < 0.01
    const expected = /** @type {Buffer} */ ((isChanged ? CHANGED : REPEATED)[id])
    return { path: `/file/${id}${isChanged ? '?changed' : ''}`, expected }
  }
  const isRepeat = share < 0.16
  const id = isRepeat ? number % 20 : number
  const size = isRepeat ? 9000 : Math.floor(random() * (random() < 0.01 ? 330_000 : 8000))
  const kind = isRepeat ? 'whole' : pick(['whole', 'whole', 'whole', 'whole', 'stream', 'stream', 'stream', 'pausing'])
  return { path: `/${kind}/${id}/${size}`, expected: bodyFor(id, size) }
}

/** @param {import('node:stream').Readable} body @param {number} pauseMs It waits after the first chunk, and after later ones for less. */
async function readSlowly(body, pauseMs) {
  const chunks = []
  // It must start at once: Node 26 throws away an HTTP/2 body that is complete before anyone reads it.
  for await (const chunk of body) {
    chunks.push(chunk)
    await sleep(chunks.length === 1 ? pauseMs : pauseMs / 50)
  }
  return chunks
}

/** @param {number} number */
async function exchange(number) {
  const { path, expected, isStatic } = pickBody(number)
  const isLong = expected.length > 50_000
  const coding =
    random() < 0.005 && expected.length < 400_000
      ? pick(['dcb', 'br-dictionary'])
      : pick(['zstd', 'zstd', 'br', 'gzip', 'deflate', 'dcz', 'identity'])
  const leaves = random() < 0.2 ? pick(/** @type {const} */ (['cancel', 'cancel', 'cancel', 'drop'])) : undefined
  const isSlow = random() < (isLong ? 0.2 : 0.01)
  const moment = random()
  const site = pick(sites.filter(({ hasStatic }) => hasStatic || !isStatic))
  const sending = request(
    site,
    path,
    { 'accept-encoding': coding, 'available-dictionary': available },
    leaves === 'drop',
  )
  if (leaves) {
    await Promise.race([sending.response.catch(() => {}), sleep(moment * (isStatic ? 2 : 20))])
    if (isSlow) await sleep(moment * 50)
    sending[leaves]()
    return 'aborted'
  }
  const { status, coding: sent, body } = await sending.response
  const bytes = Buffer.concat(await (isSlow ? readSlowly(body, moment * 200) : body.toArray()))
  const isBrotliDelta = sent === 'dcb' || sent === 'br-dictionary'
  const decoded = isBrotliDelta
    ? referenceBrotli(bytes.subarray(sent === 'dcb' ? 36 : 0), { customDictionary: DICTIONARY })
    : decode(sent, bytes, expected.length, sent === 'dcz' ? DICTIONARY : undefined)
  assert(status === 200 && expected.equals(decoded), `Wrong ${sent} body for ${path} over ${site.over}.`)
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

const hits = (await report()).stats.map(({ cache }) => cache.hits)
assert(hits.every(Boolean), 'A cache was never hit.')

const open = Array.from({ length: OPEN_STREAMS }, (_, id) =>
  request(/** @type {(typeof sites)[0]} */ (sites[0]), `/open/${id}/5000`, {
    'accept-encoding': pick(['zstd', 'br', 'gzip']),
  }),
)
await Promise.all(open.map(({ response }) => response))
const { stats, live } = await report()
const memory = stats[0]?.encoders.memory ?? NaN
console.log(
  `${whole(OPEN_STREAMS)} open streams: ${live} encoders, ${whole(memory / 2 ** 20)} MB of a budget of ${MAX_ENCODER_MEMORY / 2 ** 20}`,
)
assert(live > 0 && memory <= MAX_ENCODER_MEMORY, 'The open streams did not keep to maxEncoderMemory.')
for (const { cancel } of open) cancel()
await expectNothingHeld()
assert(TOTAL < JUDGED_FROM || growth <= 1.2, 'Memory grew by more than a fifth.')
closeAll()
server.disconnect()
console.log('The soak passed.')
