// A random handler runs with and without the middleware. What it observes, and what the client decodes, must agree.
import http from 'node:http'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, it, vi } from 'vitest'
import { nodeAdapters } from '../support/adapters'
import { listen } from '../support/client'
import { large, noise } from '../support/data'
import { CODINGS } from '../support/decode'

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

async function perform(res, steps, [last, lastChunk, afterwards], seen) {
  const callback = () => (seen.owed++, () => seen.called++)
  const make = (given) => (given ? CHUNKS[given[0]](given[1]) : [])
  let isBlocked = false
  res.on('drain', () => (isBlocked = false)).on('error', (error) => seen.errors.push(error.code))
  res.on('finish', () => seen.finishes++).on('close', () => seen.closes++)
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
    drain: () => isBlocked && new Promise((resolve) => res.once('drain', resolve)),
  }
  res.setHeader('content-type', 'text/plain')
  for (const [name, ...args] of steps) {
    let outcome = 'fine'
    try {
      const waiting = actions[name](...args)
      if (waiting instanceof Promise) await waiting
    } catch (error) {
      outcome = error.code
    }
    seen.states.push([name, outcome, res.headersSent, res.statusCode, res.writableEnded, res.getHeader('x-a')])
  }
  if (last === 'destroy') res.destroy()
  else if (last === 'abort') res.req.socket.destroy()
  else {
    res.end(...make(lastChunk), callback())
    seen.states.push([res.headersSent, res.writableEnded])
    if (afterwards !== 'nothing') res[afterwards]('late')
  }
}

it.each(nodeAdapters.filter(({ isHttp2 }) => !isHttp2))(
  'a random handler cannot tell that $name has the middleware',
  { timeout: 60_000 },
  async ({ serveRaw, name }) => {
    let handler
    const bare = await listen(http.createServer((_req, res) => handler(res)))
    const ours = await serveRaw({ threshold: 10 }, (_req, res) => handler(res))

    async function observe(server, coding, steps, end) {
      const seen = { states: [], errors: [], owed: 0, called: 0, finishes: 0, closes: 0 }
      let done
      handler = (res) => (done = perform(res, steps, end, seen))
      const res = await server.get(coding).catch(() => undefined)
      await done
      await vi.waitFor(() => expect(seen.closes).toBe(1), { interval: 2 })
      if (end[0] !== 'end') return { states: seen.states, isWhole: res !== undefined && res.status !== 204 }
      await vi.waitFor(() => expect(seen.called).toBe(seen.owed), { interval: 2 })
      return {
        ...seen,
        status: res.status,
        headers: [res.headers['x-a'], res.headers['x-b']],
        body: res.bytes().toString('base64'),
      }
    }

    const property = fc.asyncProperty(
      fc.constantFrom(...CODINGS),
      fc.array(step, { maxLength: 10 }),
      ending,
      async (coding, steps, end) => {
        expect(await observe(ours, coding, steps, end)).toEqual(await observe(bare, coding, steps, end))
      },
    )
    await fc.assert(property, {
      seed: name.length + name.charCodeAt(name.length - 1),
      numRuns: Number(process.env.RUNS ?? 100),
      endOnFailure: !process.env.RUNS,
    })
    await vi.waitFor(() => expect(ours.stats().encoders.live).toBe(0))
  },
)
