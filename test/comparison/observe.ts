// Plays one scenario against one server, and gives all that the handler, the client and the process saw of it.
import { hash } from 'node:crypto'
import { join } from 'node:path'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { expect, vi } from 'vitest'
import { noise } from '../support/data'
import { decode, decodeSoFar } from '../support/decode'
import { folderWith } from '../support/system'
import { CACHE_BYTES, changed, contentOf, EARLIER_VISITS, replyWith } from './bodies'
import { performCalls } from './calls'
import { read, start } from './transports'

const SOON = { interval: 2, timeout: 8000 }

/** Starts the stack, with wirepress if there are `options`. */
export async function createSite({ create, transport }, options) {
  const site = { folder: folderWith(), answer: undefined }
  const { server, controls } = await create(transport.createServer, options, (...all) => site.answer(...all))
  return Object.assign(site, { controls, ask: await start(server, transport) })
}

async function sendTimes(site, times, path, coding, bytes, kind) {
  site.answer = () => replyWith(bytes, { kind }, { path: join(site.folder, 'earlier') })
  for (let visit = 0; visit < times; visit++) {
    const visitor = site.ask(path, coding)
    expect((await read(await visitor.head)).isComplete).toBe(true)
    visitor.close()
  }
}

/** Gives the body its past, and gives the bytes that it has now. Without wirepress a past leaves no trace. */
async function prepare(site, { coding, body }, path) {
  const bytes = contentOf(body, path)
  if (site.controls) await sendTimes(site, EARLIER_VISITS[body.past], path, coding, bytes, body.kind)
  if (site.controls && body.past === 'evicted')
    await sendTimes(
      site,
      2,
      '/filler',
      'zstd',
      Buffer.from(noise(CACHE_BYTES * 0.73, path).toString('base64')),
      'whole',
    )
  return body.past === 'changed' ? changed(bytes, body) : bytes
}

function listenTo(res, seen, { isCrowded, body }) {
  res.on('error', (error) => seen.errors.push(error.code)).on('finish', () => seen.events.push('finish'))
  seen.closed = new Promise((resolve) => res.on('close', () => resolve(seen.events.push('close'))))
  if (!isCrowded) return
  // As many as Node allows with no warning. A framework may add more, but it does so on both sides.
  // The callback of a handler's own end() is one of them.
  const room = { close: 10, finish: body.kind === 'calls' ? 9 : 10 }
  for (const [event, most] of Object.entries(room)) while (res.listenerCount(event) < most) res.on(event, () => {})
}

export async function observe(site, scenario, path) {
  const { coding, body, isSlow, leaving } = scenario
  const bytes = body.kind === 'calls' ? undefined : await prepare(site, scenario, path)
  const seen = { states: [], errors: [], events: [], owed: 0, called: 0, hasLeft: false }
  let handled
  let source
  let hasGivenUp = false

  function leave() {
    if (!seen.hasLeft) visitor[leaving.how]()
    seen.hasLeft = true
  }
  function giveUp() {
    hasGivenUp = true
    visitor.close()
  }
  async function moment(share) {
    if (seen.hasLeft || typeof leaving?.at !== 'number' || share < leaving.at) return
    leave()
    if (leaving.turns === 'until it is heard') await seen.closed
    else for (let turn = 0; turn < leaving.turns; turn++) await nextTurn()
  }
  site.answer = async (res, takeOver) => {
    listenTo(res, seen, scenario)
    if (body.kind === 'calls') {
      takeOver?.()
      handled = performCalls(res, body, seen, moment)
      return undefined
    }
    const reply = replyWith(bytes, body, { path: join(site.folder, 'file'), moment, headReceived: visitor.head })
    if (body.kind === 'whole') await moment(1)
    else source = reply.body
    // Without wirepress, Koa 2 leaves its client waiting when a source fails.
    source?.on('error', () => sleep(50).then(giveUp))
    if (leaving?.at === 'just after the handler') setImmediate(leave)
    return reply
  }

  const visitor = site.ask(path, coding)
  const head = await visitor.head
  if (leaving?.at === 'the head') leave()
  const received = head && (await read(head, isSlow, leaving?.at === 'the first bytes' ? leave : undefined))
  // Node's HTTP/2 client ends its streams as if they were whole when it is closed.
  if (received && hasGivenUp) received.isComplete = false
  await handled
  await Promise.race([seen.closed, sleep(SOON.timeout, undefined, { ref: false })])
  visitor.close()
  if (received?.isComplete && !leaving) await vi.waitFor(() => expect(seen.called).toBe(seen.owed), SOON)
  await sleep(leaving ? 30 : 0) // Whatever was under way when the client left has its chance to throw.

  const sentAs = head?.headers['content-encoding']
  const decoded = received && (received.isComplete && !seen.hasLeft ? decode : decodeSoFar)(sentAs, received.raw)
  const reply = { status: head?.status, headers: [head?.headers['x-a'], head?.headers['x-b']] }
  const expected = body.isString ? Buffer.from(bytes.toString('latin1')) : bytes
  return {
    ...seen,
    source,
    isComplete: Boolean(received?.isComplete),
    reply: { ...reply, length: decoded?.length, body: decoded && hash('sha256', decoded) },
    isRightSoFar: !expected || head?.status !== 200 || expected.subarray(0, decoded.length).equals(decoded),
  }
}
