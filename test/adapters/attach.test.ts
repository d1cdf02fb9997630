import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import zlib from 'node:zlib'
import { createAdaptorServer } from '@hono/node-server'
import compression from 'compression'
import express from 'express'
import { Hono } from 'hono'
import { compress as honoCompress } from 'hono/compress'
import { describe, expect, it, vi } from 'vitest'
import { serveStatic } from '../../adapters/express'
import { attach } from '../../adapters/node'
import { precompress } from '../../src'
import { BROWSER, clientFor, listen, rawExchange } from '../support/client'
import { BUNDLE_V1, ROOT, TEXT } from '../support/data'
import { projectWith, startServer } from '../support/project'
import { folderWith, freePort, node } from '../support/system'

const sendText = (_req, res) => res.writeHead(200, { 'content-type': 'text/html' }).end(TEXT)
const attached = (server, options?) => listen(server, attach(server, options))

it.each([
  ['compression', () => http.createServer(express().use(compression(), sendText))],
  [
    'hono/compress',
    () =>
      createAdaptorServer({
        fetch: new Hono().use(honoCompress()).get('/', (c) => c.text(TEXT)).fetch,
        overrideGlobalObjects: false,
      }),
    { hideAcceptEncoding: true },
  ],
  ['HTTP/2', () => http2.createServer(sendText)],
])('sends its own zstd, once, in front of %s', async (_, create, options?) => {
  const reply = await (await attached(create(), options)).get(BROWSER)
  expect([reply.coding, reply.text()]).toEqual(['zstd', TEXT])
})

it('passes on a reply that is already encoded, and gives the server back', async () => {
  const body = zlib.gzipSync(TEXT)
  const server = http.createServer((req, res) =>
    req.url === '/' ? sendText(req, res) : res.setHeader('content-encoding', 'gzip').end(body),
  )
  const { get, detach } = await attached(server)
  expect((await get(BROWSER, {}, '/proxied')).raw).toEqual(body)
  expect(() => attach(server)).toThrow(/already attached/)
  detach()
  expect((await get(BROWSER)).coding).toBeUndefined()
})

it('leaves upgrades, CONNECT and 100-continue working', async () => {
  const server = http.createServer(async (req, res) => res.setHeader('content-type', 'text/plain').end(await text(req)))
  for (const event of ['upgrade', 'connect'])
    server.on(event, (_req, socket) => socket.end(`HTTP/1.1 200 ${event}\r\n\r\n`))
  server.on('checkContinue', (req, res) => {
    res.writeContinue()
    server.emit('request', req, res)
  })
  const { port } = await attached(server)
  const upgrade = await rawExchange(port, 'GET / HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n')
  const connect = await rawExchange(port, 'CONNECT a:1 HTTP/1.1\r\nHost: a\r\n\r\n')
  expect([upgrade.head, connect.head]).toEqual(['HTTP/1.1 200 upgrade', 'HTTP/1.1 200 connect'])
  const headers = { expect: '100-continue', 'accept-encoding': 'gzip' }
  const request = http.request({ host: '127.0.0.1', port, method: 'POST', headers, agent: false })
  request.on('continue', () => request.end(TEXT))
  const [reply] = await once(request, 'response')
  expect(await text(reply.pipe(zlib.createGunzip()))).toBe(TEXT)
})

it("answers only the named folders first, and links their twins from the app's pages", async () => {
  const root = folderWith({ 'assets/app.js': BUNDLE_V1.subarray(0, 9000), 'secret.js': TEXT })
  await precompress(root, { unhashed: true })
  const { get } = await attached(http.createServer(sendText), { static: { '/assets': join(root, 'assets') } })
  expect((await get(BROWSER, {}, '/assets/app.js')).coding).toBe('br')
  for (const path of ['/secret.js', '/assets/../secret.js', '/assets-x/app.js', '/assets/none.js'])
    expect((await get(BROWSER, {}, path)).headers['content-type']).toBe('text/html')
  const link = async () => (await get(BROWSER, { accept: 'text/html' })).headers.link
  await expect.poll(link, { timeout: 20_000 }).toMatch(/^<\.\/assets\/app\.js\.\w+\.twin>[^,]*$/)
})

it("lets the app's own serveStatic see what the client takes", async () => {
  const root = folderWith({ 'a.js': TEXT })
  await precompress(root)
  expect(
    (await (await attached(http.createServer(express().use(serveStatic(root))))).get(BROWSER, {}, '/a.js')).coding,
  ).toBe('br')
})

it.each([
  [() => attach(express()), /app\.listen/],
  [() => attach(http.createServer(), { statik: {} }), /statik/],
  [() => attach(http.createServer(), { static: { assets: 'a' } }), /start with "\/"/],
])('names the cause of a bad call', (call, message) => expect(call).toThrow(message))

describe('wirepress/register', () => {
  const REGISTER = ['--import', 'wirepress/register']
  const serverOn = (port, module = 'http') => `require('node:${module}')
    .createServer((req, res) => res.writeHead(200, { 'content-type': 'text/plain' }).end('text '.repeat(999)))
    .listen(${port}, '127.0.0.1');`
  const SERVER = serverOn('process.env.PORT')
  const CLUSTER = `const cluster = require('node:cluster'); if (cluster.isPrimary) cluster.fork(); else { ${SERVER} }`

  it.each([
    ['a flag', SERVER, REGISTER, {}],
    ['--require', SERVER, ['--require', 'wirepress/register'], {}],
    ['NODE_OPTIONS', SERVER, [], { NODE_OPTIONS: REGISTER.join(' ') }],
    ['cluster', CLUSTER, REGISTER, {}],
  ])('works with no config file, through %s', async (_, program, args, env) => {
    const cwd = projectWith({ 'server.js': program })
    const { get } = await startServer(process.execPath, [...args, 'server.js'], { cwd, env })
    expect((await get(BROWSER)).coding).toBe('zstd')
  })

  it('works under PM2 in cluster mode', async () => {
    const cwd = projectWith({ 'server.js': SERVER })
    const args = [
      join(ROOT, 'node_modules/pm2/bin/pm2-runtime'),
      'server.js',
      '-i',
      '2',
      `--node-args=${REGISTER.join(' ')}`,
    ]
    const env = { PM2_HOME: folderWith(), PM2_DISABLE_VERSION_CHECK: 'true' }
    expect((await (await startServer(process.execPath, args, { cwd, env })).get(BROWSER)).coding).toBe('zstd')
  })

  it('reads the named config, finds its folders beside it, and leaves out the servers that it says', async () => {
    const [admin, second] = [await freePort(), await freePort()]
    const cwd = projectWith({
      'server.js': `process.chdir('/'); ${serverOn(admin)} ${serverOn(second, 'http2')} ${SERVER}`,
      'conf/wp.mjs': `export default { encodings: ['br'], static: { '/': '../dist' }, servers: (server) => server.address().port !== ${admin} }`,
    })
    const env = { WIREPRESS_CONFIG: 'conf/wp.mjs' }
    const { get } = await startServer(process.execPath, [...REGISTER, 'server.js'], { cwd, env })
    expect((await get(BROWSER, {}, '/index.html')).text()).toBe(TEXT)
    await vi.waitFor(async () => expect((await clientFor(second, true).get(BROWSER, {}, '/a')).coding).toBe('br'))
    expect((await clientFor(admin).get(BROWSER)).coding).toBeUndefined()
  })

  it.each([
    ['export default {', {}, /wirepress\.config\.mjs/],
    ['export const a = 1', {}, /default export/],
    ['export default { crossSite: 1 }', {}, /crossSite/],
    ['export default {}', { WIREPRESS_CONFIG: 'none.mjs' }, /none\.mjs.*no such file/],
  ])('stops the start on the config %s', async (config, env, message) => {
    const cwd = projectWith({ 'server.js': serverOn(0), 'wirepress.config.mjs': config })
    const result = await node([...REGISTER, 'server.js'], { cwd, env }).exited
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(message) })
  })

  it('loads two files in a process that starts no server', async () => {
    const cwd = projectWith({ 'wirepress.config.mjs': 'export default {}' })
    const { stdout } = await node([...REGISTER, '-p', 'Object.keys(require.cache).length'], { cwd }).exited
    expect(Number(stdout)).toBe(2)
  })
})
