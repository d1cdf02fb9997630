// The recipes of docs/deploying.md, as they are written there. Its nginx one is run in test/neighbours.
import http from 'node:http'
import { join } from 'node:path'
import zlib from 'node:zlib'
import { expect, it, vi } from 'vitest'
import { BROWSER, listen } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, ROOT, TEXT } from '../support/data'
import { holding } from '../support/dictionaries'
import { installPacked } from '../support/packed'
import { projectWith, recipesIn, startServer } from '../support/project'
import { folderWith, node, runtime } from '../support/system'

const RECIPES = recipesIn('docs/deploying.md')
const HELLO = 'Hello. '.repeat(500)

it('compresses beside a session and a proxy', async () => {
  const upstream = await listen(
    http.createServer((req, res) => {
      res.setHeader('content-type', 'text/plain')
      if (req.url === '/plain') res.end(TEXT)
      else res.setHeader('content-encoding', 'gzip').end(zlib.gzipSync(TEXT))
    }),
  )
  const env = { SESSION_SECRET: 'secret', API_URL: upstream.origin }
  const { get } = await startServer(process.execPath, ['server.mjs'], { cwd: projectWith(RECIPES), env })
  const replies = await Promise.all(['/', '/api/plain', '/api/gzipped'].map((path) => get(BROWSER, {}, path)))
  expect(replies.map((res) => [res.coding, res.text(), 'set-cookie' in res.headers])).toEqual([
    ['zstd', HELLO, true],
    ['zstd', TEXT, false],
    ['gzip', TEXT, false],
  ])
})

it('shares dictionaries between the processes of PM2', async () => {
  const cwd = projectWith({ ...RECIPES, 'dist/app.1.js': BUNDLE_V1, 'dist/app.2.js': BUNDLE_V2 })
  const env = { PM2_HOME: join(cwd, '.pm2'), PM2_DISCRETE_MODE: 'true', PM2_DISABLE_VERSION_CHECK: 'true' }
  const pm2 = [join(ROOT, 'node_modules/pm2/bin/pm2-runtime'), 'start', 'worker.mjs', '-i', '2']
  const { get, seen } = await startServer(process.execPath, pm2, { cwd, env })
  await vi.waitFor(() => expect(seen.stdout).toContain('[worker:1] online'), 20_000)
  await get('gzip', {}, '/app.1.js')
  await vi.waitFor(async () => {
    for (let at = 0; at < 8; at++) {
      const res = await get('dcz, gzip', holding(BUNDLE_V1), '/app.2.js')
      expect([res.coding, res.bytes(BUNDLE_V1).equals(BUNDLE_V2)]).toEqual(['dcz', true])
    }
  }, 20_000)
})

it('answers a Lambda event', async () => {
  const event = {
    version: '2.0',
    rawPath: '/',
    headers: { 'accept-encoding': BROWSER },
    requestContext: { http: { method: 'GET' } },
  }
  const call = `import { handler } from './lambda.mjs'; console.log((await handler(${JSON.stringify(event)}, {})).body)`
  const { stdout } = await node(['call.mjs'], { cwd: projectWith({ ...RECIPES, 'call.mjs': call }) }).exited
  expect(String(zlib.brotliDecompressSync(Buffer.from(stdout, 'base64')))).toBe(HELLO)
})

it.each([
  ['bun', ['app.mjs']],
  ['deno', ['serve', '--host', '127.0.0.1', '--port', '$PORT', 'app.mjs']],
])('runs on %s', async (name, args) => {
  // Deno reads an installed package with no permission, but not one that is only linked.
  const cwd = installPacked(folderWith({ ...RECIPES, 'package.json': '{}' }), ['hono@4'])
  const res = await (await startServer(runtime(name), args, { cwd })).get(BROWSER)
  expect([res.coding, res.text()]).toEqual(['zstd', HELLO])
})
