// The packaged entry point under Bun and Deno. CI also runs test/behaviour inside each of them.
import { mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import WebSocket from 'ws'
import { describe, expect, it } from 'vitest'
import { BROWSER, clientFor } from '../support/client'
import { ROOT } from '../support/data'
import { folderWith, launch, runtime } from '../support/surroundings'

const SERVER = `
  import { Hono } from 'hono'
  import compress from 'wirepress/fetch'
  const app = new Hono().get('/:count', (c) => c.text('Hello. '.repeat(c.req.param('count'))))
  const fetch = compress({ dictionaries: [{ match: '/d/:name' }] }).wrap((request, server) =>
    globalThis.Bun && server.upgrade(request) ? undefined : app.fetch(request))
  const where = { hostname: '127.0.0.1', port: 0 }
  if (globalThis.Deno) Deno.serve({ ...where, onListen: ({ port }) => console.log('port ' + port) }, fetch)
  else console.log('port ' + Bun.serve({ ...where, fetch, websocket: { message: (ws, text) => ws.send(text) } }).port)`

async function start(name) {
  const cwd = folderWith({ 'server.mjs': SERVER, 'package.json': '{}' })
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(ROOT, join(cwd, 'node_modules/wirepress'))
  symlinkSync(join(ROOT, 'node_modules/hono'), join(cwd, 'node_modules/hono'))
  const { printed, seen } = launch(runtime(name), ['run', ...(name === 'deno' ? ['-A'] : []), 'server.mjs'], { cwd })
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
