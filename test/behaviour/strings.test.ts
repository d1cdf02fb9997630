// A string's bytes are written into memory that all responses share, and none may get another's.
import { describe, expect, it, vi } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { BUNDLE_V2, TEXT } from '../support/data'
import { CODINGS } from '../support/decode'

const SCRIPT = String(BUNDLE_V2)

/** Each has one path, and they differ from the first byte on. The longest do not fit the shared memory. */
function bodyFor(url: string): string {
  const [, length, mark] = url.split('/')
  return `${mark}${TEXT}${SCRIPT}${SCRIPT}`.slice(0, Number(length))
}

describe.each(adapters)('$name', ({ serve }) => {
  it.each(CODINGS)('keeps strings apart in %s, while some wait for a thread or the cache', async (coding) => {
    const { get } = await serve({ effort: 'default' }, ({ url }) => replying(bodyFor(url))())
    const paths = [2000, 70_000, 262_144, 262_145].flatMap((length) =>
      ['a', 'b', 'a'].map((mark) => `/${length}/${mark}`),
    )
    const replies = await Promise.all(paths.map((path) => get(coding, {}, path)))
    expect(replies.map((reply, at) => reply.text() === bodyFor(paths[at]))).not.toContain(false)
  })

  it('has room for a string of nothing but three-byte characters', async () => {
    const body = '世'.repeat(262_144)
    const { get } = await serve({ effort: 'fastest' }, replying(body))
    expect((await get('gzip')).text() === body).toBe(true)
  })
})

const { serve } = adapters[0]

it('upgrades a string from its own bytes, after others have been written', async () => {
  const { get, stats } = await serve({ effort: 'fastest', load: { signal: () => 0 } }, ({ url }) =>
    replying(bodyFor(url))(),
  )
  for (let at = 0; at < 10; at++) await Promise.all([get('br', {}, '/9000/a'), get('br', {}, `/9000/${at}`)])
  await vi.waitFor(() => expect(stats().cache.upgrades).toBe(1), 40_000)
  expect((await get('br', {}, '/9000/a')).text()).toBe(bodyFor('/9000/a'))
})

it('caches a short body from its second time, and none that differs in one byte', async () => {
  const changedAt = (at: number) => `${SCRIPT.slice(0, at)}\0${SCRIPT.slice(at + 1, 2003)}`
  const { get, stats } = await serve({ effort: 'fastest' }, ({ url }) => replying(changedAt(Number(url.slice(1))))())
  for (const at of [0, 1, 2, 3, 4, 8, 12, 15, 16, 1000, 1999, 2000, 2001, 2002]) await get('gzip', {}, `/${at}`)
  expect(stats().cache.entries).toBe(0)
  for (let again = 0; again < 3; again++) expect((await get('gzip', {}, '/1000')).text()).toBe(changedAt(1000))
  expect(stats().cache).toMatchObject({ entries: 1, hits: 2 })
})

it.each([0, 1, 2, 3])('caches no body of equal rows that differ only in their byte %i', async (column) => {
  const row = (bit: number) => `${'.'.repeat(column)}${bit}`.padEnd(32, '.')
  const tableOf = (id: number) => Array.from({ length: 64 }, (_, at) => row(at < 8 ? (id >> at) & 1 : 0)).join('')
  const { get, stats } = await serve({ effort: 'fastest' }, ({ url }) => replying(tableOf(Number(url.slice(1))))())
  for (let id = 0; id < 100; id++) await get('gzip', {}, `/${id}`)
  expect(stats().cache.entries).toBe(0)
})

it.each([undefined, false])(
  'caches no page that differs only in a number in its middle, with padding: %s',
  async (padding) => {
    const pageOf = (id: string) => SCRIPT.slice(0, 5001) + id + SCRIPT.slice(5001, 10_000)
    const { get, stats } = await serve({ effort: 'default', padding }, ({ url }) => replying(pageOf(url))())
    for (let id = 100; id < 200; id++) await get('zstd', {}, `/${id}`)
    expect(stats().cache.entries).toBe(0)
    await get('zstd', {}, '/100')
    expect(stats().cache.entries).toBe(1)
  },
)
