import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { Readable } from 'node:stream'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { precompress } from '../../src'
import { adapters, nodeAdapters, replying } from '../support/adapters'
import { large, TEXT } from '../support/data'
import { staticAdapters } from '../support/static'
import { folderWith } from '../support/system'

const SIZE = Buffer.byteLength(TEXT)

/** Gives a function that takes the one event since its last call. */
function listenForEvents() {
  const events = []
  const listener = (event) => events.push(event)
  subscribe('wirepress:response', listener)
  onTestFinished(() => void unsubscribe('wirepress:response', listener))
  return async () => {
    await vi.waitFor(() => expect(events).toHaveLength(1), 5000)
    return events.pop()
  }
}

const sent = (res, rest) => ({ method: 'GET', coding: res.coding, bytesOut: res.raw.length, cached: false, ...rest })

describe.each(adapters)('$name', ({ serve }) => {
  it('publishes one event for each response, whole, cached, streamed or skipped', async () => {
    const next = listenForEvents()
    const { get, send } = await serve({ gzip: { level: 5 } }, ({ url }) =>
      replying(url === '/stream' ? Readable.from([TEXT, TEXT, TEXT]) : TEXT)(),
    )
    for (const cached of [false, false, true])
      expect(sent(await get('gzip', {}, '/?a'), { url: '/?a', bytesIn: SIZE, level: 5, cached })).toEqual(await next())
    expect(sent(await get('gzip', {}, '/stream'), { url: '/stream', bytesIn: 3 * SIZE, level: 5 })).toEqual(
      await next(),
    )
    for (const [url, bytesIn] of [
      ['/', SIZE],
      ['/stream', 3 * SIZE],
    ])
      expect(sent(await get('', {}, url), { url, bytesIn, skipped: 'not-accepted' })).toEqual(await next())
    await send('/', {}, { method: 'HEAD' })
    expect(await next()).toMatchObject({ method: 'HEAD', skipped: 'head', bytesOut: 0 })
  })

  it('publishes when a client hangs up', async () => {
    const next = listenForEvents()
    const { open } = await serve(
      {},
      replying(
        () =>
          new Readable({
            read() {
              setTimeout(() => this.push(TEXT), 5)
            },
          }),
      ),
    )
    ;(await open('/', { 'accept-encoding': 'gzip' })).abort()
    expect(await next()).toMatchObject({ coding: 'gzip', skipped: undefined })
  })
})

describe.each(nodeAdapters.length > 0 ? staticAdapters : staticAdapters.slice(-1))('files in $name', ({ serve }) => {
  it.each([undefined, {}])('publish one event each, behind compress(%o)', async (encode) => {
    const root = folderWith({ 'a.txt': TEXT, 'b.txt': large(600_000) })
    await precompress(root, { include: 'a.txt' })
    const next = listenForEvents()
    const { get } = await serve(root, {}, { encode })
    expect(sent(await get('br', {}, '/a.txt'), { url: '/a.txt', bytesIn: SIZE, cached: true })).toEqual(await next())
    expect(sent(await get('', {}, '/a.txt'), { url: '/a.txt', bytesIn: SIZE, skipped: 'not-accepted' })).toEqual(
      await next(),
    )
    const rest = encode ? { level: expect.any(Number) } : { skipped: 'no-variant' }
    const res = await get('br', {}, '/b.txt')
    expect(await next()).toEqual(sent(res, { url: '/b.txt', bytesIn: 600_000, ...rest }))
  })
})
