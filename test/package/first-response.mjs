// Loads every entry point and sends one response. It is for versions of Node that are too old for the test runner.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import http from 'node:http'
import { attach } from 'wirepress/node'

for (const name of ['', '/express', '/fastify', '/koa', '/fetch', '/hono', '/undici', '/vite'])
  await import(`wirepress${name}`)
const text = 'text '.repeat(99_999)
const server = http.createServer((_req, res) => res.setHeader('content-type', 'text/plain').end(text))
attach(server)
await once(server.listen(0, '127.0.0.1'), 'listening')
const response = await fetch(`http://127.0.0.1:${server.address().port}`, { headers: { 'accept-encoding': 'br' } })
assert.deepEqual([response.headers.get('content-encoding'), (await response.text()) === text], ['br', true])
server.close()
console.log(`Node ${process.versions.node} serves.`)
