import { hash } from 'node:crypto'
import { Readable } from 'node:stream'
import { describe, expect, it, vi } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { ALL_CODINGS, holding } from '../support/dictionaries'
import { announced, crawl, LEARNING, pageAt } from '../support/learning'

const handler = ({ url, headers }) => {
  const text = pageAt(url)
  const body = url.length % 2 ? text : Readable.from([text.slice(0, 900), text.slice(900)])
  return replying(body, JSON.parse(headers['x-reply'] ?? '{}'), Number(headers['x-status'] ?? 200))()
}

describe.each(adapters)('$name', ({ name, serve }) => {
  it.runIf(['express 5', 'fastify on HTTP/2', 'koa 4', 'hono'].includes(name))(
    'learns from whole and streamed bodies',
    async () => {
      const server = await serve(LEARNING, handler)
      await crawl(server)
      const path = await announced(server)
      const file = await server.get('br', {}, path)
      const dictionary = file.bytes()
      expect([path, file.headers['use-as-dictionary']]).toEqual([
        `/.well-known/wirepress/${hash('sha256', dictionary)}`,
        'match="../../{*}"',
      ])
      for (const url of ['/unseen', '/unseen2']) {
        const res = await server.get(ALL_CODINGS, { ...holding(dictionary), cookie: 'a=b' }, url)
        expect([res.coding, res.text(dictionary), res.raw.length < 300]).toEqual(['dcz', pageAt(url), true])
      }
      expect(server.stats().learning).toMatchObject([{ samples: 100, dictionary: path, bytes: dictionary.length }])
      expect(server.stats().learning[0].saving).toBeGreaterThan(0.5)
      expect(server.stats().learning[0].payback).toBeLessThan(5)

      await server.forget()
      expect(server.stats().learning).toMatchObject([{ samples: 0, dictionary: undefined }])
      const after = await server.get(ALL_CODINGS, holding(dictionary), '/unseen')
      expect([after.coding, after.headers.link, after.text()]).toEqual(['zstd', undefined, pageAt('/unseen')])
      expect((await server.get('br', {}, path)).status).toBe(404)
    },
  )

  it('samples nothing that may be personal', async () => {
    const { get, send, stats } = await serve(
      { dictionaries: [{ match: '/*', learn: { filter: () => true } }] },
      handler,
    )
    const names =
      'cookie authorization x-api-key x-csrf-token x-auth x-session-id x-secret x-signature x-user-id x-client-cert'
    for (const header of names.split(' ')) await get('gzip', { [header]: 'a' }, `/${header}`)
    for (const query of ['apiKey=1', 'a=1&TOKEN', '%75ser=1', 'a=1;auth=2', 'X-Amz-Signature=1'])
      await get('gzip', {}, `/q?${query}`)
    for (const reply of [{ 'set-cookie': 'a=b' }, { 'cache-control': 'private' }, { 'cache-control': 'No-Store' }])
      await get('gzip', { 'x-reply': JSON.stringify(reply) }, '/reply')
    for (const status of [201, 206, 404]) await get('gzip', { 'x-status': status }, '/status')
    for (const method of ['POST', 'HEAD']) await send('/method', {}, { method })
    await get('gzip', { 'user-agent': 'a', 'sec-fetch-user': '?1' }, '/public?page=2')
    await vi.waitFor(() => expect(stats().learning[0].samples).toBe(1))
    const notSampled = { cookie: 1, credential: 14, 'personal-response': 3, status: 3, method: 2 }
    expect(stats().learning[0].notSampled).toEqual(notSampled)
  })

  it('lets a filter narrow what is sampled', async () => {
    const filter = ({ url }, { headers }) => url !== '/no' && headers['content-type'].startsWith('text/')
    const { get, stats } = await serve({ dictionaries: [{ match: '/*', learn: { filter } }] }, handler)
    for (const path of ['/no', '/yes']) await get('gzip', {}, path)
    await vi.waitFor(() => expect(stats().learning[0].samples).toBe(1))
  })

  it("answers another process's dictionary with a 404 that nobody keeps", async () => {
    const { get } = await serve({ dictionaries: [{ match: '/*', learn: true, path: '/d' }] }, handler)
    const res = await get('gzip', {}, `/d/${'a'.repeat(64)}`)
    expect([res.status, res.headers['cache-control'], (await get('gzip', {}, '/d/other')).status]).toEqual([
      404,
      'no-store',
      200,
    ])
  })
})
