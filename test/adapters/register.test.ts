// What the flag says, and what it leaves as it was for the processes and threads that inherit it.
import { cpSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { once } from 'node:events'
import { gzipSync } from 'node:zlib'
import { buildSync } from 'esbuild'
import { describe, expect, it, vi } from 'vitest'
import { BROWSER } from '../support/client'
import { ROOT } from '../support/data'
import { projectWith, startServer } from '../support/project'
import { folderWith, node } from '../support/system'

const FLAG = ['--import', 'wirepress/register']
const APP = `require('node:http').createServer((req, res) => res.setHeader('content-type', 'text/plain').end('text '.repeat(999)))`
const SERVER = `${APP}.listen(process.env.PORT, '127.0.0.1')`
const serve = (cwd) => startServer(process.execPath, [...FLAG, 'server.js'], { cwd })

describe.each([
  ['--import', FLAG, ''],
  ['--import=, beside a flag of V8', ['--max-old-space-size=500', '--import=wirepress/register'], ''],
  ['-r', ['-r', 'wirepress/register'], ''],
  ['NODE_OPTIONS', [], '--no-deprecation --import wirepress/register'],
  ['NODE_OPTIONS with quotes', [], '--require="wirepress/register"'],
])('under %s', (_name, flags, options) => {
  it('children and workers start in another folder, also if the config fails there', async () => {
    const cwd = projectWith({
      'press.mjs': `import { readFileSync } from 'node:fs'; readFileSync('api.dict'); export default {}`,
      'job.js': `require('node:fs').writeSync(1, 'ran ')`,
      'main.mjs': `import { fork } from 'node:child_process'
        import { once } from 'node:events'
        import { Worker } from 'node:worker_threads'
        const job = import.meta.dirname + '/job.js'
        await once(fork(job, { cwd: process.argv[2] }), 'exit')
        const starting = new Worker(job)
        process.chdir(process.argv[2])
        await once(starting, 'exit')
        await once(fork(job), 'exit')
        await once(new (class extends Worker {})(job), 'exit')
        await once(new Worker(job, { execArgv: [] }), 'exit')`,
    })
    const env = { NODE_OPTIONS: options, WIREPRESS_CONFIG: 'press.mjs' }
    const result = await node([...flags, 'main.mjs', folderWith()], { cwd, env }).exited
    expect(result).toMatchObject({ code: 0, stdout: 'ran '.repeat(5), stderr: '' })
  })
})

it('a cluster whose workers are in another folder is compressed, by the named config', async () => {
  const cwd = projectWith({
    'press.mjs': `export default { encodings: ['br'] }`,
    'server.js': `const cluster = require('node:cluster')
      if (cluster.isWorker) ${SERVER}
      else { cluster.setupPrimary({ cwd: '/' }); cluster.fork() }`,
  })
  const env = { WIREPRESS_CONFIG: 'press.mjs' }
  const { get } = await startServer(process.execPath, [...FLAG, 'server.js'], { cwd, env })
  expect((await get(BROWSER)).coding).toBe('br')
})

it.each([
  ['server.address().port === Number(process.env.PORT)', 'zstd', /wirepress: read/],
  ['server.address().port === 9090', undefined, /^$/],
  ['server.port.value', undefined, /left alone, because "servers" threw/],
])('asks %s of a server that is handed its connections', async (test, coding, said) => {
  const { get, seen } = await serve(
    projectWith({
      'wirepress.config.mjs': `export default { servers: (server) => ${test} }`,
      'server.js': `const app = ${APP}
        require('node:net').createServer((socket) => app.emit('connection', socket)).listen(process.env.PORT, '127.0.0.1')`,
    }),
  )
  expect((await get(BROWSER)).coding).toBe(coding)
  await vi.waitFor(() => expect(seen.stderr).toMatch(said))
})

describe('a patch that the program makes', () => {
  it('can give the response a flush() that takes a text', async () => {
    const program = `const app = require('express')().use((req, res) => res.type('text').flush('text '.repeat(999)).end())
      app.response.flush = function (text) {
        this.write(text)
        return this
      }
      app.listen(process.env.PORT, '127.0.0.1')`
    expect((await (await serve(projectWith({ 'server.js': program }))).get(BROWSER)).text()).toBe('text '.repeat(999))
  })

  it.each([
    "require('node:http').ServerResponse.prototype",
    "require('node:http').OutgoingMessage.prototype",
    'app.response',
  ])('on %s gets plain calls', async (prototype) => {
    const program = `const app = require('express')().use((req, res) => res.send('text '.repeat(999)))
      const { end } = ${prototype}
      ${prototype}.end = function (body) {
        this.setHeader('x-traced', 'yes')
        return end.call(this, String(body).toUpperCase())
      }
      app.listen(process.env.PORT, '127.0.0.1')`
    const reply = await (await serve(projectWith({ 'server.js': program }))).get(BROWSER)
    expect([reply.headers['x-traced'], reply.coding, reply.text()]).toEqual(['yes', 'zstd', 'TEXT '.repeat(999)])
  })
})

it.each([
  ['a child', "fork(__filename, ['backend']).once('message', (port) => serve(() => fetched(port)))"],
  ['itself, from a worker', "serve(() => once(new Worker(__filename), 'message').then(([reply]) => reply))"],
])('a handler relays the reply of %s', async (_name, main) => {
  const program = `const { fork } = require('node:child_process')
    const { once } = require('node:events')
    const { Worker, parentPort } = require('node:worker_threads')
    const fetched = (port) => fetch('http://127.0.0.1:' + port + '/inner')
      .then(async (reply) => ({ headers: Object.fromEntries(reply.headers), body: await reply.text() }))
    const serve = (relayed, port = process.env.PORT) => require('node:http').createServer(async (req, res) => {
      if (req.url === '/inner') return res.setHeader('content-type', 'text/plain').end('text '.repeat(999))
      const { headers, body } = await relayed()
      res.writeHead(200, headers).end(body)
    }).listen(port, '127.0.0.1', function () { process.send?.(this.address().port) })
    if (parentPort) fetched(process.env.PORT).then((reply) => parentPort.postMessage(reply))
    else if (process.send) serve(undefined, 0).once('request', () => process.once('disconnect', process.exit))
    else ${main}`
  const reply = await (await serve(projectWith({ 'server.js': program }))).get(BROWSER)
  expect([reply.coding, reply.text()]).toEqual(['zstd', 'text '.repeat(999)])
})

it.each([
  ['as an object', 'request({ ...target, headers: req.headers })'],
  ['as a list', 'request({ ...target, headers: req.rawHeaders })'],
  ['later', "request(target).setHeader('accept-encoding', 'gzip')"],
])("a handler can read its child's reply to a call whose headers are given %s", async (_name, call) => {
  const program = `const { createServer, request } = require('node:http')
    const proxyTo = (target) => (req, res) => ${call}.end().on('response', async (reply) =>
      res.end((await require('node:stream/consumers').text(reply)).toUpperCase()))
    if (process.send) {
      ${APP}.listen(0, '127.0.0.1', function () { process.send(this.address().port) })
      process.once('disconnect', process.exit)
    } else require('node:child_process').fork(__filename).once('message', (port) =>
      createServer(proxyTo({ host: '127.0.0.1', port })).listen(process.env.PORT, '127.0.0.1'))`
  expect((await (await serve(projectWith({ 'server.js': program }))).get(BROWSER)).text()).toBe('TEXT '.repeat(999))
})

it("a handler's call for a mounted file gets the original", async () => {
  const cwd = projectWith({
    'wirepress.config.mjs': `export default { static: { '/assets': 'assets' } }`,
    'assets/app.js': 'code '.repeat(999),
    'assets/app.js.gz': gzipSync('code '.repeat(999)),
    'server.js': `require('node:http').createServer(async (req, res) => {
      const { headers } = await fetch('http://' + req.headers.host + '/assets/app.js')
      res.end(headers.get('content-length') + ' ' + headers.get('content-encoding'))
    }).listen(process.env.PORT, '127.0.0.1')`,
  })
  expect((await (await serve(cwd)).get(BROWSER)).text()).toBe('4995 null')
})

const HONO = `const app = new (require('hono').Hono)(), options = { filter: () => false }
  const start = (fetch) => require('@hono/node-server').serve({ fetch, port: process.env.PORT, hostname: '127.0.0.1' })
  const page = (c) => c.text('text '.repeat(999))`

it.each([
  ['Hono', `${HONO}; start(app.use(require('wirepress/hono').compress(options)).get('*', page).fetch)`],
  ['a wrapped handler', `${HONO}; start(require('wirepress/fetch').compress(options).wrap(app.get('*', page).fetch))`],
  [
    'Fastify',
    `const app = require('fastify')()
    app.register(require('wirepress/fastify')).then(() =>
      app.get('/', { compress: false }, async () => 'text '.repeat(999)).listen({ port: process.env.PORT, host: '127.0.0.1' }))`,
  ],
  [
    'a late attach()',
    `const server = ${SERVER}.on('listening', () => require('wirepress/node').attach(server, { filter: () => false }))`,
  ],
])('leaves alone what wirepress in %s has passed over, also in a bundle', async (_name, program) => {
  const cwd = projectWith({ 'server.js': program })
  const outfile = join(cwd, 'bundle.js')
  buildSync({ entryPoints: [join(cwd, 'server.js')], outfile, bundle: true, platform: 'node', logLevel: 'error' })
  for (const file of ['server.js', outfile]) {
    const reply = await (await startServer(process.execPath, [...FLAG, file], { cwd })).get(BROWSER)
    expect([reply.coding, reply.text()]).toEqual([undefined, 'text '.repeat(999)])
  }
})

it('can be required in a bundle of module format', async () => {
  const cwd = projectWith({ 'server.js': `require('wirepress/register'); ${SERVER}` })
  const banner = { js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url)" }
  const output = { outfile: join(cwd, 'bundle.mjs'), format: 'esm', banner, logLevel: 'error' }
  buildSync({ entryPoints: [join(cwd, 'server.js')], bundle: true, platform: 'node', ...output })
  expect((await (await startServer(process.execPath, ['bundle.mjs'], { cwd })).get('br')).coding).toBe('br')
})

it('leaves a program its compression where its heads never reach wirepress', async () => {
  const cwd = projectWith({
    'first.js': `globalThis.writeHead = require('node:http').ServerResponse.prototype.writeHead`,
    'server.js': `const app = require('express')().use(require('compression')(), (req, res) => res.send('text '.repeat(999)))
      require('node:http').createServer((req, res) => app(req, Object.assign(res, { writeHead })))
        .listen(process.env.PORT, '127.0.0.1')`,
  })
  const { get } = await startServer(process.execPath, ['-r', './first.js', ...FLAG, 'server.js'], { cwd })
  await get(BROWSER)
  const reply = await get(BROWSER)
  expect([reply.coding, reply.text()]).toEqual(['br', 'text '.repeat(999)])
})

describe.each(['--import', '--require'])('under %s', (flag) => {
  const flags = [flag, 'wirepress/register']

  it('a child that starts no server runs no config that lies in its folder', async () => {
    const cwd = projectWith({
      'upload/wirepress.config.mjs': `console.log('ran'); export default {}`,
      'job.js': `console.log('job')`,
      'main.js': `require('node:child_process').fork(__dirname + '/job.js', { cwd: 'upload' })`,
    })
    expect(await node([...flags, 'main.js'], { cwd }).exited).toMatchObject({ code: 0, stdout: 'job\n' })
  })

  it.each(['Worker', 'fork'])('a config that starts a job by %s is not run again by that job', async (how) => {
    const cwd = projectWith({
      'wirepress.config.mjs': `import './logger.js'; export default {}`,
      'logger.js': `const { Worker } = require('node:worker_threads')
        const { fork } = require('node:child_process')
        process.env.DEPTH += '.'
        if (process.env.DEPTH.length < 4) ${how === 'Worker' ? 'new Worker' : 'fork'}(__dirname + '/job.js')`,
      'job.js': `require('node:fs').writeSync(1, 'job ')`,
      'main.js': `require('./logger.js')`,
    })
    expect((await node([...flags, 'main.js'], { cwd, env: { DEPTH: '' } }).exited).stdout).toBe('job ')
  })

  it("another application that is started from here does not get this one's config", async () => {
    const cwd = projectWith({
      'wirepress.config.mjs': `export default { encodings: ['br'] }`,
      'other/server.js': `${SERVER}; process.once('disconnect', process.exit)`,
      'main.js': `require('node:child_process').fork('server.js', { cwd: 'other' })`,
    })
    const { get } = await startServer(process.execPath, [...flags, 'main.js'], { cwd })
    expect((await get('gzip, br;q=0.5')).coding).toBe('gzip')
  })

  it("the config sees the environment that PM2's cluster mode sets after the start", async () => {
    const cwd = projectWith({
      'wirepress.config.mjs': `export default { encodings: [process.env.CODING ?? 'gzip'] }`,
      'server.js': `process.env.CODING = 'br'; ${SERVER}`,
    })
    const env = { pm2_env: JSON.stringify({ pm_cwd: cwd }) }
    expect(
      (await (await startServer(process.execPath, [...flags, 'server.js'], { cwd, env })).get(BROWSER)).coding,
    ).toBe('br')
  })

  it.each([
    ['no config', {}, 'br'],
    ['a config', { 'app/wirepress.config.mjs': `export default { encodings: ['gzip'] }` }, 'gzip'],
    ['a config that waits', { 'app/wirepress.config.mjs': `export default await { encodings: ['gzip'] }` }, 'gzip'],
  ])('a cluster whose workers are in a folder with %s takes the nearest', async (_name, files, coding) => {
    const cwd = projectWith({
      'wirepress.config.mjs': `export default { encodings: ['br'] }`,
      'app/server.js': `const cluster = require('node:cluster')
        process.chdir(__dirname)
        if (cluster.isWorker) ${SERVER}
        else cluster.fork()`,
      ...files,
    })
    const { get } = await startServer(process.execPath, [...flags, 'app/server.js'], { cwd })
    await vi.waitFor(async () => expect((await get(BROWSER)).coding).toBe(coding), 5000)
  })

  it.each([true, false])('a worker starts while a deploy has removed wirepress (NODE_OPTIONS: %s)', async (inEnv) => {
    const cwd = folderWith({
      'job.js': `require('node:fs').writeSync(1, 'job')`,
      'main.js': `require('node:fs').renameSync('node_modules', 'away')
        new (require('node:worker_threads').Worker)(__dirname + '/job.js')`,
    })
    for (const name of ['dist', 'package.json'])
      cpSync(join(ROOT, name), join(cwd, 'node_modules/wirepress', name), { recursive: true })
    const env = { NODE_OPTIONS: inEnv ? flags.join(' ') : '' }
    const result = await node([...(inEnv ? [] : flags), 'main.js'], { cwd, env }).exited
    expect(result).toMatchObject({ code: 0, stdout: 'job' })
  })

  it("a worker's child has the flags of the whole process", async () => {
    const cwd = projectWith({
      'child.js': 'console.log(typeof gc)',
      'job.js': `require('node:child_process').fork(__dirname + '/child.js')`,
      'main.js': `new (require('node:worker_threads').Worker)(__dirname + '/job.js')`,
    })
    expect((await node(['--expose-gc', ...flags, 'main.js'], { cwd }).exited).stdout).toBe('function\n')
  })
})

it.each([
  ['sets NODE_OPTIONS for its children', "process.env.NODE_OPTIONS = '--require ./missing.js'"],
  ['empties execArgv', 'process.execArgv = []'],
  ['empties execArgv in another folder', "process.execArgv.length = 0; process.chdir('/')"],
])('a worker keeps its flags if the program %s', async (_name, step) => {
  const cwd = projectWith({
    'preload.js': `globalThis.word = 'preloaded'`,
    'job.js': `require('node:fs').writeSync(1, word)`,
    'main.js': `${step}; new (require('node:worker_threads').Worker)(__dirname + '/job.js')`,
  })
  const flags = ['--title', 'app', '--v8-pool-size', '2', '--require', join(cwd, 'preload.js')]
  expect(await node([...FLAG, ...flags, 'main.js'], { cwd }).exited).toMatchObject({ code: 0, stdout: 'preloaded' })
})

it('a worker keeps the first NODE_OPTIONS in another folder', async () => {
  const cwd = projectWith({
    'pre load.js': `globalThis.word = 'preloaded'`,
    'job.js': `require('node:fs').writeSync(1, word + process.env.NODE_OPTIONS)`,
    'main.js': `delete process.env.NODE_OPTIONS; process.chdir('/')
      new (require('node:worker_threads').Worker)(__dirname + '/job.js')`,
  })
  const env = { NODE_OPTIONS: `--require "${join(cwd, 'pre load.js')}"` }
  expect(await node([...FLAG, 'main.js'], { cwd, env }).exited).toMatchObject({ code: 0, stdout: 'preloadedundefined' })
})

it.each([[FLAG], [[]]])('a reply that the program stores with its headers can be sent again: %j', async (flags) => {
  const program = `let stored
    const server = require('node:http').createServer((req, res) => {
      if (stored) return res.writeHead(200, stored).end('text '.repeat(999))
      res.setHeader('content-type', 'text/plain').setHeader('content-length', 4995).write('text '.repeat(999))
      stored = res.getHeaders()
      res.end()
    }).listen(process.env.PORT, '127.0.0.1')
    if (process.execArgv.length === 0) require('wirepress/node').attach(server)`
  const cwd = projectWith({ 'server.js': program })
  const { get } = await startServer(process.execPath, [...flags, 'server.js'], { cwd })
  for (const reply of [await get(BROWSER), await get(BROWSER)])
    expect([reply.coding, reply.text()]).toEqual(['zstd', 'text '.repeat(999)])
})

it('a worker starts after the working folder has been deleted', async () => {
  const program = `const { Worker } = require('node:worker_threads')
    process.env.NODE_OPTIONS = '--no-deprecation'
    process.chdir(process.argv[2])
    require('node:fs').rmdirSync(process.argv[2])
    new Worker(__dirname + '/job.js').on('error', () => {})
    console.log('started')`
  const cwd = projectWith({ 'main.js': program, 'job.js': '' })
  const outputs = [[], FLAG].map(
    async (flags) => (await node([...flags, 'main.js', folderWith()], { cwd }).exited).stdout,
  )
  const [bare, ours] = await Promise.all(outputs)
  expect(ours).toBe(bare)
})

it("a store's folder is taken from the config file's own", async () => {
  const config = "export default { deltas: true, dictionaryStore: 'store' }"
  const cwd = projectWith({ 'server.js': SERVER, 'shared/press.mjs': config })
  const env = { WIREPRESS_CONFIG: 'shared/press.mjs' }
  await (await startServer(process.execPath, [...FLAG, 'server.js'], { cwd, env })).get(BROWSER)
  expect(['store', 'shared/store'].map((path) => existsSync(join(cwd, path)))).toEqual([false, true])
})

it('publishes the bytes that are sent', async () => {
  const watching = `require('node:diagnostics_channel').subscribe('wirepress:response', ({ bytesIn, bytesOut }) =>
    console.error('sent', bytesIn, bytesOut));`
  const { get, seen } = await serve(projectWith({ 'server.js': watching + SERVER }))
  const { raw } = await get(BROWSER)
  await vi.waitFor(() => expect(seen.stderr).toContain(`sent 4995 ${raw.length}\n`))
})

it("a program's own attach() takes the flag's place", async () => {
  const program = `const server = ${SERVER}.on('listening', () => require('wirepress/node').attach(server, { encodings: ['br'] }))`
  expect((await (await serve(projectWith({ 'server.js': program }))).get(BROWSER)).coding).toBe('br')
})

it('a reply that is still being encoded leaves when the process exits', async () => {
  const program = `require('node:http').createServer((req, res) => {
    res.setHeader('content-type', 'text/plain').end('text '.repeat(12_000))
    if (req.url === '/last') process.exit()
  }).listen(process.env.PORT, '127.0.0.1')`
  const { get } = await serve(projectWith({ 'server.js': program }))
  expect((await get('br', {}, '/last')).text()).toBe('text '.repeat(12_000))
})

it('goes on if nobody reads what it says', async () => {
  const cwd = projectWith({ 'server.js': `${APP}.listen(0, '127.0.0.1').unref(); setTimeout(() => {}, 200)` })
  const { child } = node([...FLAG, 'server.js'], { cwd })
  child.stderr.destroy()
  expect(await once(child, 'exit')).toEqual([0, null])
})

it("reads the config from the application's folder, where PM2 starts a worker in its own", async () => {
  const folder = folderWith({ 'wirepress.config.mjs': `export default { encodings: ['br'] }` })
  const options = { cwd: projectWith({ 'server.js': SERVER }), env: { pm2_env: JSON.stringify({ pm_cwd: folder }) } }
  expect((await (await startServer(process.execPath, [...FLAG, 'server.js'], options)).get(BROWSER)).coding).toBe('br')
})

describe('at the start', () => {
  async function saidWith(files) {
    const cwd = projectWith({
      'server.js': `${APP}.listen(0, '127.0.0.1').unref(); ${APP}.listen(0, '127.0.0.1').unref()
      setTimeout(() => {}, 100)`,
      ...files,
    })
    const { stdout, stderr } = await node([...FLAG, 'server.js'], { cwd }).exited
    expect(stdout).toBe('')
    return stderr.replaceAll(join(cwd), '.')
  }

  it('one line names the config and the folders, unless it is turned off', async () => {
    const config = (more) => ({ 'wirepress.config.mjs': `export default { static: { '/app': 'dist' }, ${more} }` })
    expect(await saidWith(config(''))).toBe('wirepress: read ./wirepress.config.mjs. It serves /app from ./dist.\n')
    expect(await saidWith(config('quiet: true'))).toBe('')
  })

  it('a config file with the wrong extension gets a warning', async () => {
    const said = await saidWith({ 'wirepress.config.js': 'module.exports = {}' })
    expect(said).toMatch(/found no wirepress\.config\.mjs in \., so uses the defaults/)
    expect(said).toMatch(/"\.\/wirepress\.config\.js" is not read/)
  })
})
