import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { bundleV2, payloads } from '../data.mjs'

/** @typedef {{ headers: Record<string, string>, body: () => string | Buffer | Readable }} Route */

async function* feed() {
  for (const [at, payload] of payloads.slice(0, 60).entries()) {
    if (at % 10 === 9) await sleep(20)
    yield `${payload}\n`
  }
}

/** What each of the three servers answers. @type {Record<string, Route>} */
export const routes = {
  '/api/event': { headers: { 'content-type': 'application/json' }, body: () => payloads[1] ?? '' },
  '/assets/app.v2.js': { headers: { 'content-type': 'text/javascript' }, body: () => bundleV2 },
  '/feed': { headers: { 'content-type': 'application/x-ndjson' }, body: () => Readable.from(feed()) },
}

export const options = {}
