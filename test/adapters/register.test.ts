// What the flag says, and what it leaves as it was for the processes and threads that inherit it.
import { join } from 'node:path'
import { describe, expect, it, vi } from 'vitest'
import { BROWSER } from '../support/client'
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
        await once(new Worker(job), 'exit')
        process.chdir(process.argv[2])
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
