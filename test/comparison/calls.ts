// A handler that makes random calls on Node's response, and notes what it sees.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import * as fc from 'fast-check'
import { large, noise } from '../support/data'

const length = fc.oneof(fc.nat(20), fc.nat(3000), fc.nat(300_000))
const CHUNKS = {
  text: (size) => ['añ€𝄞'.repeat(size).slice(0, size)],
  base64: (size) => [large(size).toString('base64'), 'base64'],
  utf16: (size) => ['añ€'.repeat(size >> 2), 'utf16le'],
  buffer: (size) => [large(size)],
  noise: (size) => [noise(size)],
  view: (size) => [new Uint8Array(large(size + 3)).subarray(3)],
  number: () => [7],
}
const chunk = fc.tuple(fc.constantFrom(...Object.keys(CHUNKS)), length)
const header = fc.constantFrom(
  ['x-a', '1'],
  ['x-a', ['1', '2']],
  ['cache-control', 'no-transform'],
  ['content-type', 'image/png'],
  ['x-bad', 'a\nb'],
)

const step = fc.oneof(
  { weight: 5, arbitrary: fc.tuple(fc.constant('write'), chunk) },
  fc.tuple(fc.constant('setHeader'), header),
  fc.tuple(
    fc.constant('writeHead'),
    fc.constantFrom(200, 201, 404, 204, 42),
    fc.constantFrom(undefined, { 'x-b': '1' }, { 'X-B': '2' }, ['x-b', '3']),
  ),
  fc.tuple(
    fc.constant('corked'),
    fc.array(
      chunk.filter(([kind]) => kind !== 'number'),
      { maxLength: 3 },
    ),
  ),
  fc.tuple(fc.constantFrom('flush', 'flushHeaders', 'removeHeader', 'tick', 'pause', 'drain')),
)
const ending = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.tuple(
      fc.constant('end'),
      fc.option(chunk.filter(([kind]) => kind !== 'number')),
      fc.constantFrom('nothing', 'end', 'write'),
    ),
  },
  fc.tuple(fc.constantFrom('destroy', 'abort')),
)

export const calls = fc.record({ kind: fc.constant('calls'), steps: fc.array(step, { maxLength: 10 }), ending })

/** `moment` is awaited before each call and after the last, so that the client can leave just there. */
export async function performCalls(res, { steps, ending: [last, lastChunk, afterwards] }, seen, moment) {
  function make(given) {
    const made = given ? CHUNKS[given[0]](given[1]) : []
    // Over HTTP/2, Node itself sends wrong bytes if a batch of writes ends in an empty one.
    return res.stream && made[0]?.length === 0 ? ['-'] : made
  }
  let isBlocked = false
  res.on('drain', () => (isBlocked = false))
  const actions = {
    write(given) {
      let isAccepted = false
      isBlocked = !res.write(...make(given), () => isAccepted && seen.called++)
      isAccepted = Boolean(++seen.owed)
    },
    corked(chunks) {
      res.cork()
      chunks.forEach(actions.write)
      res.uncork()
      isBlocked = false // Node itself may never emit the drain that a corked write promises.
    },
    setHeader: ([name, value]) => void res.setHeader(name, value),
    removeHeader: () => res.removeHeader('x-a'),
    writeHead: (status, headers) => void res.writeHead(status, headers),
    flush: () => res.flush?.(),
    flushHeaders: () => res.flushHeaders(),
    tick: () => nextTurn(),
    pause: () => sleep(12),
    drain: () => isBlocked && Promise.race([seen.closed, new Promise((resolve) => res.once('drain', resolve))]),
  }
  async function attempt(name, action) {
    let outcome = 'fine'
    try {
      const waiting = action()
      if (waiting instanceof Promise) await waiting
    } catch (error) {
      outcome = error.code
    }
    seen.states.push([name, outcome, res.headersSent, res.statusCode, res.writableEnded, res.getHeader('x-a')])
  }
  res.setHeader('content-type', 'text/plain')
  for (const [at, [name, ...args]] of steps.entries()) {
    await moment(at / steps.length)
    await attempt(name, () => actions[name](...args))
  }
  await moment(1)
  if (last === 'destroy') return res.destroy()
  if (last === 'abort') return res.req.socket.destroy()
  await attempt('end', () => {
    res.end(...make(lastChunk), () => seen.called++)
    seen.owed++
    if (afterwards !== 'nothing') res[afterwards]('late')
  })
}
