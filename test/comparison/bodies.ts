// Replies that a framework sends: a whole body, a stream or a file, each new to the server or sent before.
import { createReadStream, writeFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import * as fc from 'fast-check'
import { large, noise } from '../support/data'

export const CACHE_BYTES = 2 ** 21
const PIECE_BYTES = 2 ** 16

/** How often a body is sent before the request that counts. */
export const EARLIER_VISITS = { new: 0, seen: 1, cached: 3, changed: 3, evicted: 3 }

const CONTENTS = {
  script: (size, seed) => Buffer.concat([Buffer.from(seed), large(size)]),
  hex: (size, seed) => Buffer.from(noise(size / 2, seed).toString('hex')),
  noise,
}

const common = {
  size: fc.constantFrom(3000, 60_000, 150_000, 700_000, 1_500_000, ...(process.env.RUNS ? [9_000_000] : [])),
  content: fc.constantFrom('script', 'hex', 'hex', 'noise'),
  past: fc.constantFrom(...Object.keys(EARLIER_VISITS)),
  changeAt: fc.constantFrom(0, 0.5, 1),
}
/** A source that waits for the head is one that would never end if the head were held for it. */
const flow = fc.constantFrom('steady', 'steady', 'steady', 'pauses', 'waits for the head', 'fails')

export const whole = fc.record({ kind: fc.constant('whole'), ...common, isString: fc.boolean() })
export const stream = fc.record({ kind: fc.constant('stream'), ...common, flow })
export const file = fc.record({ kind: fc.constant('file'), ...common, flow })

export const contentOf = ({ content, size }, seed) => CONTENTS[content](size, seed)

/** The same length, and so the same headers. */
export function changed(bytes, { changeAt }) {
  const copy = Buffer.from(bytes)
  copy[Math.floor((copy.length - 1) * changeAt)] ^= 1
  return copy
}

function* piecesOf(bytes) {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield bytes.subarray(at, at + PIECE_BYTES)
}

/** `moment` is awaited before each piece and after the last, with the share of the body that has been given. */
export function replyWith(bytes, { kind, isString, flow: given }, { path, moment = () => {}, headReceived }) {
  const headers = { 'content-type': 'text/javascript' }
  if (kind === 'whole') return { headers, body: isString ? bytes.toString('latin1') : bytes }
  if (kind === 'file') writeFileSync(path, bytes)
  async function* pieces() {
    let sent = 0
    for await (const piece of kind === 'file' ? createReadStream(path) : piecesOf(bytes)) {
      await moment(sent / bytes.length)
      yield piece
      if (sent === 0 && given === 'pauses') await sleep(45)
      if (sent === 0 && given === 'waits for the head') await headReceived
      sent += piece.length
      if (given === 'fails' && sent > bytes.length / 3 && sent < bytes.length) throw new Error('The source failed.')
    }
    await moment(1)
  }
  const validators = { 'content-length': String(bytes.length), etag: '"1"', 'last-modified': new Date(0).toUTCString() }
  const body = Readable.from(pieces(), { objectMode: false }).on('error', () => {})
  return { headers: kind === 'file' ? { ...headers, ...validators } : headers, body }
}
