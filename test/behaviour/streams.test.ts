import { PassThrough, Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it, vi } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { rawExchange } from '../support/client'
import { large, noise, TEXT } from '../support/data'
import { CODINGS, decode } from '../support/decode'

const eventually = (check) => vi.waitFor(check, { timeout: 10_000, interval: 10 })

describe.each(adapters)('$name', ({ serve, isHttp2 }) => {
  it.each(CODINGS)('delivers each part in %s while the producer pauses', async (coding) => {
    const source = new PassThrough()
    source.write('<shell>')
    const { open, stats } = await serve({}, replying(source))
    const res = await open('/', { 'accept-encoding': coding })
    expect(res.coding).toBe(coding)
    await eventually(() => expect(res.soFar()).toBe('<shell>'))
    source.write('<slow>')
    await eventually(() => expect(res.soFar()).toBe('<shell><slow>'))
    expect(stats().encoders.live).toBe(1)
    source.end('<end>')
    expect((await res.all()).text()).toBe('<shell><slow><end>')
    expect(stats().encoders.live).toBe(0)
  })

  it('flushes a trickle that never pauses for long', async () => {
    const source = new PassThrough()
    const timer = setInterval(() => source.write('token '), 1)
    const res = await (await serve({}, replying(source))).open('/', { 'accept-encoding': 'zstd' })
    await eventually(() => expect(res.soFar()).toContain('token token')).finally(() => clearInterval(timer))
  })

  it('encodes events when eventStream is on', async () => {
    const source = new PassThrough()
    source.write('data: 1\n\n')
    const { open } = await serve({ eventStream: true }, replying(source, { 'content-type': 'text/event-stream' }))
    const res = await open('/', { 'accept-encoding': 'br' })
    await eventually(() => expect([res.coding, res.soFar()]).toEqual(['br', 'data: 1\n\n']))
  })

  it('encodes writes that come together as one', async () => {
    const lines = Array.from({ length: 2000 }, (_, at) => `{"line":${at % 7},"text":"the same again"}\n`)
    const res = await (
      await serve(
        {},
        replying(() => Readable.from(lines)),
      )
    ).get('gzip')
    expect(res.text()).toBe(lines.join(''))
    expect(res.raw.length).toBeLessThan(lines.length * 2) // A flush for each would cost 5 bytes or more a line.
  })

  it.each(CODINGS)('carries large and small chunks in %s', async (coding) => {
    const chunks = [large(700_000), Buffer.from('a'), noise(70_000), Buffer.alloc(0), large(65_536), large(30_000)]
    const res = await (
      await serve(
        {},
        replying(() => Readable.from(chunks)),
      )
    ).get(coding)
    expect([res.coding, res.bytes().equals(Buffer.concat(chunks))]).toEqual([coding, true])
  })

  it('stops reading a 2 GB source for a client that does not read, and frees it on abort', async () => {
    let produced = 0
    const source = new Readable({
      read() {
        this.push(produced < 2 ** 31 ? noise(65_536, (produced += 65_536)) : null)
      },
    })
    const { open, stats } = await serve({}, replying(source))
    const res = await open('/', { 'accept-encoding': 'zstd' })
    for (let before = -1; produced !== before; await sleep(150)) before = produced
    expect(produced).toBeLessThan(24 * 2 ** 20) // Nearly all of it is in the kernel's socket buffers.
    res.abort()
    await eventually(() => expect([source.destroyed, stats().encoders.live]).toEqual([true, 0]))
  })

  it.each(CODINGS)('frees the %s encoder and the source whenever the client aborts', async (coding) => {
    const sources = []
    const endless = () => {
      sources.push(
        new Readable({
          read() {
            setImmediate(() => this.push(large(200_000)))
          },
        }),
      )
      return sources.at(-1)
    }
    const { open, stats } = await serve({}, replying(endless))
    for (const delay of [0, 1, 7]) {
      const res = await open('/', { 'accept-encoding': coding })
      if (delay) await sleep(delay)
      res.abort()
    }
    await eventually(() =>
      expect([sources.every((source) => source.destroyed), stats().encoders.live]).toEqual([true, 0]),
    )
  })

  it.each(CODINGS)('breaks the connection when the source fails midway through %s', async (coding) => {
    const source = new PassThrough()
    source.write(TEXT)
    const { open, stats } = await serve({}, replying(source))
    const res = await open('/', { 'accept-encoding': coding })
    await eventually(() => expect(res.soFar()).toBe(TEXT))
    source.destroy(new Error('the database went away'))
    await expect(res.all()).rejects.toThrow(/aborted|closed|reset/i)
    await eventually(() => expect(stats().encoders.live).toBe(0))
  })

  it.each([5000, 90_000])('never completes a stream that does not have its declared length of %i', async (declared) => {
    const { get, stats } = await serve(
      {},
      replying(() => Readable.from([TEXT, TEXT]), { 'content-length': String(declared) }),
    )
    await expect(get('gzip')).rejects.toThrow(/aborted|hang up|closed|reset/i)
    expect(stats().encoders.live).toBe(0)
  })

  it.skipIf(isHttp2)('serves HTTP/1.0', async () => {
    const { port } = await serve({}, ({ url }) => replying(url === '/' ? TEXT : Readable.from([TEXT]))())
    for (const path of ['/', '/stream']) {
      const { head, body } = await rawExchange(port, `GET ${path} HTTP/1.0\r\nHost: a\r\nAccept-Encoding: gzip\r\n\r\n`)
      expect(head).not.toMatch(/chunked/)
      expect(decode('gzip', body).toString()).toBe(TEXT)
    }
  })

  it('keeps the bodies of concurrent responses apart, and reuses their encoders', async () => {
    const bodyFor = (url) => Buffer.concat([Buffer.from(url), large(Number(url.slice(1)) * 9000 + 2000)])
    const { get, stats, close } = await serve({}, ({ url }) =>
      replying(url.length % 2 ? bodyFor(url) : Readable.from([bodyFor(url), '']))(),
    )
    await Promise.all(
      Array.from({ length: 40 }, async (_, at) => {
        expect((await get(CODINGS[at % 4], {}, `/${at}`)).bytes().equals(bodyFor(`/${at}`))).toBe(true)
      }),
    )
    expect(stats().encoders.live).toBe(0)
    expect(stats().encoders.idle).toBeGreaterThan(0)
    close()
    expect((await get('gzip', {}, '/1')).coding).toBe('gzip')
    expect(stats().encoders).toEqual({ live: 0, idle: 0, memory: 0 })
  })
})
