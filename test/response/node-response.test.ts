// A handler that writes to Node's response cannot tell that the middleware is there.
import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import net from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import onHeaders from 'on-headers'
import { describe, expect, it, vi } from 'vitest'
import compress from '../../adapters/express'
import { nodeAdapters } from '../support/adapters'
import { listen } from '../support/client'
import { large, noise, TEXT } from '../support/data'

const TYPE = { 'content-type': 'text/plain' }
const BIG = large(600_000)

function attempt(action) {
  try {
    action()
    return 'fine'
  } catch (error) {
    return error.code
  }
}

/** Each runs with and without the middleware, and must note the same things. */
const PROGRAMS = {
  'state after writeHead': (res, note) => {
    note(res.headersSent, res.writeHead(201, TYPE) === res, res.headersSent, res.statusCode)
    note(
      attempt(() => res.setHeader('a', 'b')),
      attempt(() => res.removeHeader('a')),
      attempt(() => res.writeHead(200)),
    )
    res.end(TEXT)
  },
  'bad arguments': (res, note) => {
    note(
      attempt(() => res.writeHead(42)),
      res.headersSent,
    )
    res.writeHead(200, TYPE)
    res.write(TEXT)
    note(
      attempt(() => res.write(7)),
      attempt(() => res.write(null)),
      attempt(() => res.write({})),
    )
    res.end()
  },
  ...Object.fromEntries(
    Object.entries({
      small: (res, done) => res.end(TEXT, done),
      large: (res, done) => res.end(BIG, done),
      streamed: (res, done) => (res.write(BIG), res.end(TEXT, 'utf8', done)),
    }).map(([kind, finish]) => [
      `the end of a ${kind} body`,
      (res, note) => {
        res.on('error', () => {}).on('finish', () => note('finish'))
        res.setHeader('content-type', 'text/plain')
        note(res.writableEnded, finish(res, () => note('end callback')) === res, res.writableEnded, res.headersSent)
        note(res.end() === res)
        res.write('late', (error) => note('late write', Boolean(error)))
      },
    ]),
  ),
  'encodings and views': (res, note) => {
    res.writeHead(200, TYPE)
    res.write('68690a', 'hex', () => note('hex'))
    res.write('\ud83e', () => note('half'))
    res.write('\udd8a')
    res.write('', () => note('empty'))
    res.write(new Uint8Array([0, 65, 66, 0]).subarray(1, 3))
    res.end('ÿ'.repeat(2000), 'latin1')
  },
}

describe.each(nodeAdapters)('$name', ({ serveRaw, isHttp2 }) => {
  it.each(Object.keys(PROGRAMS))('acts like a bare response: %s', async (name) => {
    async function run(start) {
      const notes = []
      let closed
      const { get } = await start((_req, res) => {
        closed = once(res, 'close').catch(() => {})
        PROGRAMS[name](res, (...seen) => notes.push(JSON.stringify(seen)))
      })
      // Over HTTP/2, Node itself may reset a stream that is written to after its end.
      const res = await get('gzip').catch((error) =>
        isHttp2 && name.includes('the end') ? undefined : Promise.reject(error),
      )
      await closed
      await sleep(10)
      return { notes: notes.sort(), res }
    }
    const bare = await run((handler) => listen((isHttp2 ? http2 : http).createServer(handler)))
    const ours = await run((handler) => serveRaw({}, handler))
    expect(ours.notes).toEqual(bare.notes)
    if (bare.res)
      expect([ours.res.status, ours.res.coding, ours.res.bytes().equals(bare.res.raw)]).toEqual([
        bare.res.status,
        'gzip',
        true,
      ])
  })

  it.each([
    ['an object', [200, { 'Content-Type': 'text/plain', 'Set-Cookie': ['a=1', 'b=2'] }]],
    ['a message and an object', [200, 'Fine', { 'Content-Type': 'text/plain', 'Set-Cookie': ['a=1', 'b=2'] }]],
    ['no message and an object', [200, undefined, { 'Content-Type': 'text/plain', 'Set-Cookie': ['a=1', 'b=2'] }]],
    ['a flat list', [200, ['Content-Type', 'text/plain', 'Set-Cookie', 'a=1', 'set-cookie', 'b=2']]],
    [
      'pairs',
      [
        200,
        [
          ['Content-Type', 'text/plain'],
          ['Set-Cookie', 'a=1'],
          ['Set-Cookie', 'b=2'],
        ],
      ],
    ],
  ])('takes writeHead with %s', async (_name, args) => {
    const res = await (await serveRaw({}, (_req, out) => out.writeHead(...args).end(TEXT))).get('br')
    expect([res.coding, res.text(), res.headers['set-cookie']]).toEqual(['br', TEXT, ['a=1', 'b=2']])
    expect(res.headers['content-length']).toBe(String(res.raw.length))
    if (!isHttp2) expect(res.statusMessage).toBe(args[1] === 'Fine' ? 'Fine' : 'OK')
  })

  it('counts a Content-Length that was passed to writeHead', async () => {
    const { get } = await serveRaw({}, (_req, res) => {
      res.writeHead(200, { ...TYPE, 'Content-Length': 4 }).write('ab')
      res.end('cd')
    })
    const res = await get('gzip')
    expect([res.coding, res.headers['content-length'], res.text()]).toEqual([undefined, '4', 'abcd'])
  })

  it('keeps the length that Node gives a small body', async () => {
    const { get } = await serveRaw({}, (_req, res) => (res.setHeader('content-type', 'text/plain'), res.end('é')))
    expect((await get('gzip')).headers['content-length']).toBe('2')
  })

  it('does not hide a whole body that is shorter than declared', async () => {
    const { open, stats } = await serveRaw({}, (_req, res) =>
      res.writeHead(200, { ...TYPE, 'content-length': 99_999 }).end(TEXT),
    )
    const res = await open('/', { 'accept-encoding': 'gzip' })
    expect([res.coding, res.headers['content-length'], stats().skipped]).toEqual([
      undefined,
      '99999',
      { 'length-mismatch': 1 },
    ])
  })

  it.each(['whole', 'streamed'])('keeps the trailers of a %s body', async (kind) => {
    const { get } = await serveRaw({}, (_req, res) => {
      res.writeHead(200, TYPE)
      if (kind === 'streamed') res.write('a')
      res.addTrailers({ 'server-timing': 'db;dur=3' })
      res.end(TEXT)
    })
    const res = await get('gzip')
    expect([res.coding, res.trailers['server-timing']]).toEqual(['gzip', 'db;dur=3'])
  })

  it('sends headers at flushHeaders() and bytes at flush(), with no timer', async () => {
    let out
    const { open } = await serveRaw({}, (_req, res) => {
      out = res
      res.setHeader('content-type', 'text/plain')
      res.flushHeaders()
    })
    const res = await open('/', { 'accept-encoding': 'gzip' })
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    out.write('now')
    out.flush()
    vi.useRealTimers()
    await vi.waitFor(() => expect([res.coding, res.soFar()]).toEqual(['gzip', 'now']))
  })

  it("serves a once('drain') loop, with each callback called once and no listener left", async () => {
    const chunks = Array.from({ length: 200 }, (_, at) => noise(20_000, at))
    const seen = { callbacks: 0, waits: 0 }
    const { get } = await serveRaw({}, async (_req, res) => {
      res.writeHead(200, TYPE)
      const reused = Buffer.alloc(20_000)
      for (const chunk of chunks) {
        chunk.copy(reused)
        const { promise, resolve } = deferred()
        if (!res.write(reused, () => resolve(seen.callbacks++))) {
          seen.waits++
          await once(res, 'drain')
        }
        await promise
      }
      seen.listeners = res.listenerCount('drain')
      res.end()
    })
    expect((await get('gzip')).bytes().equals(Buffer.concat(chunks))).toBe(true)
    expect([seen.callbacks, seen.listeners, seen.waits > 0]).toEqual([200, 0, true])
  })

  it.each(['text/event-stream', 'text/plain'])(
    'is done with a large buffer of %s when its callback comes',
    async (type) => {
      const chunks = [30_000, 100_000, 200_000, 600_000].map((size) => large(size)).map((body) => Buffer.from(body))
      const { get } = await serveRaw({ eventStream: true, level: 'best' }, async (_req, res) => {
        res.writeHead(200, { 'content-type': type })
        for (const chunk of chunks) {
          const lent = Buffer.from(chunk)
          await new Promise((resolve) => {
            res.write(lent, resolve)
            res.flush()
          })
          lent.fill(0)
          await sleep(30)
        }
        res.end()
      })
      for (const coding of ['gzip', 'br', 'zstd'])
        expect((await get(coding)).bytes().equals(Buffer.concat(chunks))).toBe(true)
    },
  )

  it('calls every callback once when the client aborts', async () => {
    let calls = 0
    const { open, stats } = await serveRaw({}, (_req, res) => {
      res.writeHead(200, TYPE)
      for (let at = 0; at < 30; at++) res.write(noise(1_000_000, at), () => calls++)
      res.end(() => calls++)
    })
    ;(await open('/', { 'accept-encoding': 'gzip' })).abort()
    await vi.waitFor(() => expect([calls, stats().encoders.live]).toEqual([31, 0]), 5000)
    await sleep(30)
    expect(calls).toBe(31)
  })

  it('finishes a body that is ended while corked', async () => {
    const body = noise(2_000_000)
    const { get } = await serveRaw({}, (_req, res) => {
      res.writeHead(200, TYPE).cork()
      res.write(body)
      res.end()
    })
    expect((await get('gzip')).bytes().equals(body)).toBe(true)
  })

  it('takes no encoder for a client that left before the first write', async () => {
    const { port, stats, open } = await serveRaw({}, (req, res) => {
      res.on('close', () => res.writeHead(200, TYPE).write(TEXT, () => {})).on('error', () => {})
      ;(req.stream ?? req.socket).destroy()
    })
    if (isHttp2) open('/', { 'accept-encoding': 'gzip' }).catch(() => {})
    else
      net
        .connect(port, '127.0.0.1')
        .on('error', () => {})
        .write('GET / HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\n\r\n')
    await vi.waitFor(() => expect([stats().skipped, stats().encoders.live]).toEqual([{ aborted: 1 }, 0]))
  })

  it.skipIf(isHttp2)('frees the encoders of pipelined responses when the connection dies', async () => {
    const { port, stats } = await serveRaw({}, (_req, res) => res.writeHead(200, TYPE).write(TEXT))
    const socket = net.connect(port, '127.0.0.1')
    socket.write('GET / HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\n\r\n'.repeat(15))
    await vi.waitFor(() => expect(stats().encoders.live).toBe(15))
    socket.destroy()
    await vi.waitFor(() => expect(stats().encoders.live).toBe(0))
  })
})

function deferred() {
  let resolve
  return { promise: new Promise((settle) => (resolve = settle)), resolve }
}

describe('other wrappers of the response', () => {
  const stamp = (_req, res, next) => {
    onHeaders(res, () => res.appendHeader('x-stamp', 'once'))
    next()
  }
  const chain = (...steps) =>
    listen(http.createServer((req, res) => steps.reduceRight((next, step) => () => step(req, res, next), undefined)()))
  const bodies = {
    whole: (_req, res) => res.setHeader('content-type', 'text/plain').end(TEXT),
    streamed: (_req, res) => (res.writeHead(200, TYPE).write(TEXT), res.end()),
  }

  describe.each(Object.keys(bodies))('with a %s body', (kind) => {
    it('never get an error page under an encoded head when an earlier one throws', async () => {
      let throws = 0
      const failing = (_req, res, next) => (
        onHeaders(res, () => {
          throw new Error(`failure ${++throws}`)
        }),
        next()
      )
      const errorPage = (_req, res, next) => attempt(next) === 'fine' || res.end('Sorry')
      const middleware = compress()
      await expect((await chain(failing, middleware, errorPage, bodies[kind])).get('gzip')).rejects.toThrow('hang up')
      expect([throws, middleware.stats().encoders.live]).toEqual([1, 0])
    })

    it.each([
      ['on-headers before', () => [stamp, compress()]],
      ['on-headers after', () => [compress(), stamp]],
      ['the middleware twice', () => [compress(), stamp, compress()]],
      ['the middleware twice, the later one skipping', () => [compress(), stamp, compress({ filter: () => false })]],
    ])('work: %s', async (_name, steps) => {
      const res = await (await chain(...steps(), bodies[kind])).get('gzip')
      expect([res.coding, res.text(), res.headers['x-stamp'], res.headers.vary]).toEqual([
        'gzip',
        TEXT,
        'once',
        'Accept-Encoding',
      ])
    })
  })

  it('survives an HTTP/2 head that Node refuses after the handler has returned', async () => {
    const middleware = compress()
    const handler = (res) => res.writeHead(200, { ...TYPE, 'transfer-encoding': 'chunked' })
    const { get } = await listen(http2.createServer((req, res) => middleware(req, res, () => handler(res))))
    await expect(get('gzip')).rejects.toThrow(/INTERNAL_ERROR/)
    expect(middleware.stats().encoders.live).toBe(0)
  })

  it('lets a closing server finish a large body that is still being encoded', async () => {
    const body = large(8_000_000)
    const { get, server } = await chain(compress(), (_req, res) => {
      res.writeHead(200, TYPE).end(body)
      server.close()
    })
    expect((await get('gzip')).bytes().equals(body)).toBe(true)
  })
})
