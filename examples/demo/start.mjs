// `npm start`: three servers on loopback, and a table of what they send.
import { once } from 'node:events'
import { request } from 'undici'
import { originOf } from '../announce.mjs'
import { PAGES } from './films.mjs'
import { narrowCodings } from './routes.mjs'
import { servers } from './servers.mjs'

const PATHS = ['/api/event', '/assets/app.v2.js', '/feed']

/** @param {string} message @returns {never} */
function stop(message) {
  console.error(message)
  process.exit(1)
}

/** @param {string} url @param {string} accepted */
async function measure(url, accepted) {
  const { headers, body } = await request(url, { headers: { 'accept-encoding': accepted } })
  return { coding: String(headers['content-encoding'] ?? 'identity'), size: (await body.arrayBuffer()).byteLength }
}

/** @param {(string | number)[]} cells */
function printRow([framework, path, coding, ...sizes]) {
  const numbers = sizes.map((size) => size.toLocaleString('en-US').padStart(9))
  console.log(`${String(framework).padEnd(11)}${String(path).padEnd(20)}${String(coding).padEnd(7)}${numbers.join('')}`)
}

const firstPort = Number(process.env.PORT || 3000)
if (!Number.isInteger(firstPort) || firstPort < 0 || firstPort > 65_533)
  stop(`PORT must be a number from 0 to 65533, not "${process.env.PORT}".`)

/** @type {Map<string, string>} */
const origins = new Map()
for (const [framework, create] of Object.entries(servers)) {
  const port = firstPort && firstPort + origins.size
  const server = (await create()).prependListener('request', narrowCodings).listen(port, '127.0.0.1')
  await once(server, 'listening').catch((/** @type {NodeJS.ErrnoException} */ error) =>
    stop(
      error.code === 'EADDRINUSE'
        ? `Port ${port} is in use. Choose three free ones, as in: PORT=4000 npm start`
        : error.message,
    ),
  )
  origins.set(framework, originOf(server))
}

printRow(['Framework', 'Route', 'Coding', 'Before', 'After'])
for (const [framework, origin] of origins) {
  for (const path of PATHS) {
    const before = await measure(origin + path, 'identity')
    const after = await measure(origin + path, 'gzip, deflate, br, zstd')
    printRow([framework, path, after.coding, before.size, after.size])
  }
  // Other visitors, for the rule that learns. They leave the first pages to you.
  for (let number = PAGES - 110; number < PAGES; number++) await measure(`${origin}/films/${number}`, 'gzip')
}
console.log('\nOpen one of these in Chrome to see shared dictionaries at work:')
for (const [framework, origin] of origins) console.log(`${framework.padEnd(11)}${origin}/`)
console.log(`\nTry: curl --compressed -sD - -o /dev/null ${origins.get('Express')}${PATHS[0]}`)
console.log('Press Ctrl-C to stop.')
