// The packaged entry point under Bun and Deno. CI also runs test/behaviour inside each of them.
import { mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import WebSocket from 'ws'
import { describe, expect, it } from 'vitest'
import forFetch from '../../adapters/fetch'
import { BROWSER, clientFor } from '../support/client'
import { ROOT } from '../support/data'
import { folderWith, launch, runtime } from '../support/system'

const SERVER = `
  import { Hono } from 'hono'
  import { subscribe } from 'node:diagnostics_channel'
  import compress, { serveStatic } from 'wirepress/fetch'
  const app = new Hono().get('/:count', (c) => c.text('Hello. '.repeat(c.req.param('count'))))
  const file = ({ req }) => new Response(req.query('slice') ? Bun.file('a.txt').slice(10, 5010) : Bun.file('a.txt'))
  const withEverything = compress(globalThis.Bun && { dictionaries: [{ match: '/*', learn: true }] })
  app.get('/wrapped/file', file).get('/hono/file', withEverything.hono, serveStatic('.').hono, file)
  subscribe('wirepress:response', () => {})
  const fetch = compress({ encodings: ['zstd', 'br', 'gzip'], dictionaries: [{ match: '/d/:name' }] }).wrap((request, server) =>
    globalThis.Bun && server.upgrade(request) ? undefined : app.fetch(request))
  const where = { hostname: '127.0.0.1', port: 0 }
  if (globalThis.Deno) Deno.serve({ ...where, onListen: ({ port }) => console.log('port ' + port) }, fetch)
  else console.log('port ' + Bun.serve({ ...where, fetch, websocket: { message: (ws, text) => ws.send(text) } }).port)`

async function start(name) {
  const cwd = folderWith({ 'server.mjs': SERVER, 'package.json': '{}', 'a.txt': '0123456789'.repeat(9000) })
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(ROOT, join(cwd, 'node_modules/wirepress'))
  symlinkSync(join(ROOT, 'node_modules/hono'), join(cwd, 'node_modules/hono'))
  // Deno reads an installed package with no permission, but this one is a link.
  const { printed, seen } = launch(
    runtime(name),
    ['run', ...(name === 'deno' ? ['--no-prompt', '--allow-net=127.0.0.1', `--allow-read=${ROOT}`] : []), 'server.mjs'],
    { cwd },
  )
  return { ...clientFor(Number((await printed(/port (\d+)/))[1])), seen }
}

describe.each(['bun', 'deno'])('%s', (name) => {
  it('encodes text of any length as a whole body, and prints nothing', async () => {
    const { get, seen } = await start(name)
    for (const accepted of [BROWSER, 'br', 'gzip'])
      for (const count of [500, 1_000_000]) {
        const res = await get(accepted, {}, `/${count}`)
        expect([res.coding, res.headers['content-type'].slice(0, 10), Number(res.headers['content-length'])]).toEqual([
          accepted.split(', ').at(-1),
          'text/plain',
          res.raw.length,
        ])
        expect(res.text() === 'Hello. '.repeat(count)).toBe(true)
      }
    expect(seen.stderr).toBe('')
  })
})

it('lets Bun upgrade to a WebSocket', async () => {
  const { get, port, seen } = await start('bun')
  const socket = new WebSocket(`ws://127.0.0.1:${port}/`).on('open', () => socket.send('echo'))
  expect(String(await new Promise((resolve) => socket.on('message', resolve)))).toBe('echo')
  socket.terminate()
  expect([(await get('gzip', {}, '/500')).status, seen.stderr]).toEqual([200, ''])
})

it.each(['/wrapped/file', '/hono/file'])('leaves Bun the status and the range of %s', async (path) => {
  const { get } = await start('bun')
  const summary = (res) => [res.status, res.coding, res.headers['content-range'], res.bytes().length]
  expect(summary(await get('gzip', {}, `${path}?slice=1`))).toEqual([206, undefined, 'bytes 10-5009/*', 5000])
  expect(summary(await get('gzip', { range: 'bytes=0-9' }, path))).toEqual([206, undefined, 'bytes 0-9/90000', 10])
  expect(summary(await get('gzip', {}, path))).toEqual([200, 'gzip', undefined, 90_000])
})

it('encodes the string that an h3 handler returns', async () => {
  const { H3 } = await import('h3')
  const encode = forFetch()
  const handle = encode.wrap(new H3().get('/', () => 'Hello. '.repeat(500)).fetch)
  const { headers } = await handle(new Request('http://a/', { headers: { 'accept-encoding': 'gzip' } }))
  expect([headers.get('content-encoding'), headers.get('content-type').slice(0, 10)]).toEqual(['gzip', 'text/plain'])
})
