import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { trainDictionary } from 'wirepress'
import { bundleV1, bundleV2, payloads } from '../data.mjs'
import { filmRoutes } from './films.mjs'

/** @typedef {{ headers: Record<string, string>, body: () => string | Buffer | Readable }} Route */

async function* feed() {
  for (const [at, payload] of payloads.slice(0, 60).entries()) {
    if (at % 10 === 9) await sleep(20)
    yield `${payload}\n`
  }
}

const page = readFileSync(new URL('page.html', import.meta.url))
const script = readFileSync(new URL('page.js', import.meta.url))
const SCRIPT = { 'content-type': 'text/javascript', 'cache-control': 'public, max-age=3600' }

/** What each of the three servers answers. @type {Record<string, Route>} */
export const routes = {
  '/': { headers: { 'content-type': 'text/html; charset=utf-8' }, body: () => page },
  '/page.js': { headers: { 'content-type': 'text/javascript' }, body: () => script },
  '/api/event': { headers: { 'content-type': 'application/json' }, body: () => payloads[101] ?? '' },
  '/assets/app.v1.js': { headers: SCRIPT, body: () => bundleV1 },
  // Not stored, so that it does not replace version 1 as the dictionary while the page fetches it once per coding.
  '/assets/app.v2.js': { headers: { ...SCRIPT, 'cache-control': 'no-store' }, body: () => bundleV2 },
  '/feed': { headers: { 'content-type': 'application/x-ndjson' }, body: () => Readable.from(feed()) },
  ...filmRoutes,
}

/** A browser chooses its own Accept-Encoding. So that the page can show each coding, `?only=br` narrows the choice.
 * @param {import('node:http').IncomingMessage} req */
export function narrowCodings({ url = '', headers }) {
  const only = /[?&]only=([\w-]+)/.exec(url)?.[1]
  if (only) headers['accept-encoding'] = headers['accept-encoding']?.split(/, */).includes(only) ? only : 'identity'
}

/** The API's dictionary is trained on even payloads, and the API answers with an odd one. */
async function apiDictionary() {
  const file = new URL('../../node_modules/.cache/wirepress-demo.dict', import.meta.url)
  if (existsSync(file)) return readFileSync(file)
  console.log('Training a dictionary for the API. This happens once, and takes a few seconds.\n')
  const bytes = await trainDictionary(payloads.filter((_, at) => at % 2 === 0))
  mkdirSync(new URL('.', file), { recursive: true })
  writeFileSync(file, bytes)
  return bytes
}

export const options = {
  dictionaries: [
    { match: '/api/*', path: '/dictionaries/api', bytes: await apiDictionary() },
    { match: '/assets/app.*.js' },
    { match: '/films/*', learn: true },
  ],
}
