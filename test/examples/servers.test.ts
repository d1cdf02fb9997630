import http from 'node:http'
import { expect, it } from 'vitest'
import { BROWSER, clientFor, listen } from '../support/client'
import { launch, node, program } from '../support/system'

const curl = program('curl')

it.each(['express', 'fastify', 'koa'])('examples/%s.mjs serves encoded JSON', async (name) => {
  const [, port] = await node([`examples/${name}.mjs`], { env: { PORT: '0' } }).printed(/127\.0\.0\.1:(\d+)/)
  const res = await clientFor(port).get(BROWSER)
  expect([res.coding, JSON.parse(res.text()).squares.length]).toEqual(['zstd', 1000])
})

it('the demo prints a row for each framework and route, and stays up', async () => {
  const demo = node(['examples/demo/start.mjs'], { env: { PORT: '0' } })
  const [, port] = await demo.printed(/curl .*127\.0\.0\.1:(\d+)[^]*Ctrl-C/)
  const rows = [
    ...demo.seen.stdout.replaceAll(',', '').matchAll(/^(?:Express|Fastify|Koa) +\S+ +zstd +(\d+) +(\d+)$/gm),
  ]
  expect(rows.map(([, before, after]) => Number(after) < before / 2)).toEqual(Array(9).fill(true))
  expect((await clientFor(port).get('gzip', {}, '/feed')).text().split('\n')).toHaveLength(61)
})

it.skipIf(!curl)('curl reads the padded codings', async () => {
  const [url] = await node(['examples/express.mjs'], { env: { PORT: '0' } }).printed(/http:\S+/)
  for (const coding of ['gzip', 'deflate', 'br', 'zstd']) {
    const { stdout } = await launch(curl, [
      '-si',
      '--noproxy',
      '*',
      '--compressed',
      '-H',
      `Accept-Encoding: ${coding}`,
      url,
    ]).exited
    const [head, body] = stdout.split('\r\n\r\n')
    expect([head.includes(`Content-Encoding: ${coding}`), JSON.parse(body).squares.length]).toEqual([true, 1000])
  }
})

it('the demo says in one line that its port is in use', async () => {
  const { port } = await listen(http.createServer())
  const { code, stderr } = await node(['examples/demo/start.mjs'], { env: { PORT: String(port) } }).exited
  expect([code, stderr]).toEqual([1, expect.stringMatching(new RegExp(`^Port ${port} is in use[^\n]*\n$`))])
})
