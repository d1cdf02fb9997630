// Compares an app under the flag with the same build without it.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import http from 'node:http'
import { BROWSER } from './comparison.mjs'
import { decode } from './load.mjs'

const MAX_BODY = 2 ** 24
/** These folders are answered before the app sets its headers. */
const MOUNTED = /\/(?:_nuxt|_next\/static|_astro|_app\/immutable|assets)\//

/** @param {URL} url @param {string | number} port */
async function essentialsOf({ pathname, search, host }, port) {
  const asked = { host, 'accept-encoding': BROWSER }
  const request = http.get({ host: '127.0.0.1', port, path: pathname + search, headers: asked, agent: false })
  const [res] = /** @type {[http.IncomingMessage]} */ (await once(request, 'response'))
  const { headers } = res
  const body = decode(headers['content-encoding'] ?? 'identity', Buffer.concat(await res.toArray()), MAX_BODY)
  return {
    status: res.statusCode,
    body: body.toString('latin1'),
    type: headers['content-type']?.replace(/;.*/, '').replace('application/javascript', 'text/javascript'),
    lifetime: /max-age=\d+|no-store/.exec(headers['cache-control'] ?? '')?.[0],
    guard: MOUNTED.test(pathname) ? undefined : headers['x-frame-options'],
  }
}

/**
 * The URLs are those of the server with the flag. All of `working` must give a 200.
 * @param {URL[]} working @param {URL[]} others @param {number} plainPort
 */
export async function assertSameReplies(working, others, plainPort) {
  let isGuarded = false
  for (const url of [...working, ...others]) {
    const [ours, plain] = [await essentialsOf(url, url.port), await essentialsOf(url, plainPort)]
    assert.deepEqual(ours, plain, `${url.pathname} differs under the flag`)
    if (working.includes(url)) assert.equal(ours.status, 200, `${url.pathname} is missing`)
    isGuarded ||= ours.guard === 'DENY'
  }
  assert(isGuarded, 'No reply has the security header.')
}
