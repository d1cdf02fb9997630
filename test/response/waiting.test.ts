// A response waits neither for other work nor for a timer that a test may have faked.
import { expect, it } from 'vitest'
import { projectWith } from '../support/project'
import { node } from '../support/system'

const SERVER = `
  const { createServer, get } = await import('node:http')
  const { gunzipSync } = await import('node:zlib')
  const { readFileSync } = await import('node:fs')
  const { default: compress } = await import('wirepress/express')
  const script = readFileSync('node_modules/react-dom-18.3/umd/react-dom.development.js')
  async function serve(options, handler) {
    const encode = compress({ load: { signal: () => 0 }, ...options })
    const server = createServer((req, res) => encode(req, res, () => handler(req.url, res.setHeader('content-type', 'text/plain'))))
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
    const open = (path, coding) => new Promise((resolve) =>
      get({ host: '127.0.0.1', port: server.address().port, path, agent: false, headers: { 'accept-encoding': coding } }, resolve))
    return { server, encode, open, read: async (...args) => Buffer.concat(await (await open(...args)).toArray()) }
  }`

async function run(before, after, env = {}) {
  const cwd = projectWith({ 'a.mjs': `${before}\n${SERVER}\n${after}` })
  const { stdout, stderr } = await node(['a.mjs'], { cwd, env }).exited
  return stdout || stderr
}

const FAKES = {
  Sinon: "(await import('@sinonjs/fake-timers')).default.install({ toNotFake: ['nextTick', 'queueMicrotask'] });",
  'node:test': "(await import('node:test')).mock.timers.enable();",
}

it.each(
  Object.keys(FAKES).flatMap((name) => [
    [name, 'before'],
    [name, 'after'],
  ]),
)('sends whole and streamed bodies under the fake timers of %s, installed %s the import', async (name, when) => {
  const program = `
      const { server, read, open } = await serve({}, (url, res) => {
        if (url === '/whole') res.end(Buffer.concat([script, script]))
        else if (url === '/feed') res.write('a line')
        else res.write(script, () => res.end(script))
      })
      for (const path of ['/whole', '/stream']) console.log(gunzipSync(await read(path, 'gzip')).length / script.length)
      await new Promise((resolve) => open('/feed', 'gzip').then((res) => res.once('data', resolve)))
      process.exit()`
  const fake = FAKES[name]
  expect(await (when === 'before' ? run(fake, program) : run('', `;${fake}${program}`))).toBe('2\n2\n')
})

const ONE_THREAD = { UV_THREADPOOL_SIZE: '1' }

it('answers while an upgrade runs, with one thread for encoding, and exits before it is done', async () => {
  const program = `
    const { server, read, encode } = await serve({}, (url, res) => res.end(url + script.subarray(0, 1_000_000)))
    for (let at = 0; at < 12; at++) await read('/hot', 'br')
    await read('/other', 'br')
    server.close()
    process.on('exit', () => console.log(encode.stats().cache.hits, encode.stats().cache.upgrades))`
  expect(await run('', program, ONE_THREAD)).toBe('10 0\n')
})

it('lets a short body overtake a long one, with one thread for encoding', async () => {
  const program = `
    let started
    const isStarted = new Promise((resolve) => (started = resolve))
    const { server, read } = await serve({ br: { level: 10 }, cache: false, padding: false }, (url, res) => {
      res.end(script.subarray(0, url === '/long' ? 1_000_000 : 5000))
      started()
    })
    const say = (path) => read(path, 'br').then(() => console.log(path))
    await Promise.all([say('/long'), isStarted.then(() => say('/short'))])
    server.close()`
  expect(await run('', program, ONE_THREAD)).toBe('/short\n/long\n')
})
