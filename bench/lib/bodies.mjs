// The bodies that the servers send and the client expects. Each is real data with the request's number put in,
// so that no two are alike and no cache can answer.
import { bundleV2, packageFile, payloads } from '../../examples/data.mjs'
import { htmlPages } from './corpus.mjs'

/** @param {string[]} texts @param {number} min @param {number} max */
const between = (texts, min, max) => texts.filter(({ length }) => length >= min && length <= max)

/** @template T @param {T[]} list @param {number} id */
const pick = (list, id) => /** @type {T} */ (list[id % list.length])

/** @param {string[]} texts */
const numberedJson = (texts) => (/** @type {number} */ id) => `{"n":${id},${pick(texts, id).slice(1)}`

/** @param {string} text @param {number} size */
const cut = (text, size) =>
  Array.from({ length: Math.ceil(text.length / size) }, (_, at) => text.slice(at * size, (at + 1) * size))

/** @template T @param {() => T} make */
function lazily(make) {
  /** @type {T | undefined} */
  let made
  return () => (made ??= make())
}

/** The odd payloads: the even ones train the dictionary. */
const unseen = payloads.filter((_, at) => at % 2 === 1)
const feed = lazily(() => cut(payloads.slice(0, 16).join('\n').slice(0, 100_000), 200))
const page = lazily(() =>
  cut(
    htmlPages(6)
      .join('')
      .slice(0, 128 * 1024),
    16 * 1024,
  ),
)

/** Each copy of the bundle has its letters rotated by another amount, so that the copies do not match each other. */
function rotatedBundles(/** @type {number} */ length) {
  const bytes = Buffer.alloc(length, bundleV2)
  for (let at = 0; at < length; at++) {
    const [byte = 0, copy] = [bytes[at], Math.floor(at / bundleV2.length)]
    if (byte >= 97 && byte <= 122) bytes[at] = 97 + (((byte - 97) * (1 + 2 * (Math.floor(copy / 26) % 6)) + copy) % 26)
  }
  return bytes
}

/**
 * Scripts of megabytes are Buffers. Making a new one for each request would cost more than some contenders do, so the number is
 * written into the next of a ring of copies, which must be longer than the number of connections.
 * @param {() => Buffer} source @param {number} copies
 */
function stamped(source, copies) {
  const ring = lazily(() => {
    const script = source()
    return Array.from({ length: copies }, () => Buffer.concat([Buffer.from('/*0000000000*/'), script]))
  })
  let next = 0
  /** @param {number} id */
  function make(id) {
    const bytes = pick(ring(), next++)
    bytes.write(String(id).padStart(10, '0'), 2)
    return bytes
  }
  return { type: 'text/javascript', make }
}

const movies = lazily(
  () => /** @type {object[]} */ (JSON.parse(String(packageFile('vega-datasets', 'data/movies.json')))),
)
const quakes = lazily(() => JSON.parse(String(packageFile('vega-datasets', 'data/earthquakes.json'))).features)
const sites = lazily(() => htmlPages(60).map(String))
const script = lazily(() => String(bundleV2))
const stylesheet = lazily(() => String(packageFile('bootstrap', 'dist/css/bootstrap.min.css')))

/** About 300 bytes of a real feed. @param {number} round */
export function feedLine(round) {
  const { id, geometry, properties } = quakes()[round]
  const { mag, place, time, url, status, magType } = properties
  return `${JSON.stringify({ id, mag, place, time, url, status, magType, geometry })}\n`
}

/** @typedef {{ type: string, make: (id: number) => string | Buffer | string[] }} Kind A list is written piece by piece. */

/** @type {Record<string, Kind>} */
export const kinds = {
  '2 KB': { type: 'application/json', make: numberedJson(between(payloads, 1400, 3000)) },
  '10 KB': { type: 'application/json', make: numberedJson(between(unseen, 8500, 12_000)) },
  '130 KB': { type: 'text/javascript', make: (id) => `/*${id}*/${script()}` },
  repeated: { type: 'text/javascript', make: () => bundleV2 },
  skipped: { type: 'application/json', make: (id) => `{"n":${id},"ok":true}` },
  NDJSON: { type: 'application/json', make: (id) => [`{"n":${id}}\n`, ...feed()] },
  HTML: { type: 'text/html', make: (id) => [`<!--${id}-->`, ...page()] },
  '1.3 MB': stamped(() => rotatedBundles(1_300_000), 8),
  '13 MB': stamped(() => rotatedBundles(13_000_000), 8),
  '20 MB': stamped(() => rotatedBundles(20_000_000), 8),
  'long JSON': {
    type: 'application/json',
    make: (id) => JSON.stringify({ id, rows: movies().slice((id % 20) * 150, (id % 20) * 150 + 150) }),
  },
  'short HTML': { type: 'text/html', make: (id) => `<!--${id}-->${pick(sites(), id).slice(0, 6000)}` },
  'long HTML': { type: 'text/html', make: (id) => `<!--${id}-->${pick(sites(), id)}` },
  stylesheet: { type: 'text/css', make: (id) => `/*${id}*/${stylesheet()}` },
}

export const kindNames = Object.keys(kinds)

/** @param {string} name @param {number} id */
export const pathOf = (name, id) => `/body/${kindNames.indexOf(name)}/${id}`

/** @param {string} path */
export function bodyAt(path) {
  const [, , kind, id] = path.split('/')
  const { type, make } = /** @type {Kind} */ (kinds[kindNames[Number(kind)] ?? ''])
  return { type, body: make(Number(id)) }
}
