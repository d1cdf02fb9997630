// The promise to earlier releases, checked on the packed tarball: typed programs compile and run, beside old frameworks too.
import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/data'
import { installPacked, linkDevPackages } from '../support/packed'
import { folderWith, node } from '../support/system'

const PROGRAMS = join(ROOT, 'test/package/programs')
const SLOW = { timeout: 300_000 }

it('compiles and runs the programs of each release', SLOW, async () => {
  const cwd = installPacked(folderWith({ 'package.json': '{}' }))
  linkDevPackages(cwd)
  cpSync(PROGRAMS, cwd, { recursive: true })
  const programs = readdirSync(PROGRAMS)
  const flags = ['--strict', '--skipLibCheck', '--module', 'node20', '--types', 'node']
  const compiled = await node([join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, ...programs], { cwd }).exited
  expect(compiled).toMatchObject({ code: 0, stdout: '' })
  for (const name of programs) {
    const { code, stderr } = await node([name.replace(/ts$/, 'js')], { cwd }).exited
    // A program may end in a call that must not compile, and that call must be refused when it runs too.
    const hasBadCall = /@ts-expect-error There is no such/.test(readFileSync(join(PROGRAMS, name), 'utf8'))
    expect([name, code, /WIREPRESS_\w+_OPTION/.test(stderr)]).toEqual([name, Number(hasBadCall), hasBadCall])
  }
})

const OLD_STACK = `
  import { once } from 'node:events'
  import express from 'express'
  import Fastify from 'fastify'
  import Koa from 'koa'
  import { Agent, request } from 'undici'
  import forExpress from 'wirepress/express'
  import forFastify from 'wirepress/fastify'
  import forKoa from 'wirepress/koa'
  import encoding from 'wirepress/undici'

  const text = 'Hello. '.repeat(50_000)
  const dispatcher = new Agent().compose(encoding({ encodings: ['br'] }))
  async function check(server, { stats }) {
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const { body } = await request('http://127.0.0.1:' + server.address().port, { dispatcher })
    console.log((await body.text()) === text, Object.keys(stats().codings).join())
  }
  const { createServer } = await import('node:http')
  const [encode, koaEncode, fastify] = [forExpress(), forKoa(), Fastify()]
  await check(createServer(express().use(encode, (req, res) => res.send(text))), encode)
  await check(createServer(new Koa().use(koaEncode).use((ctx) => (ctx.body = text)).callback()), koaEncode)
  await fastify.register(forFastify).then(() => fastify.get('/', async () => text).ready(), (error) => console.log(error.message))
  if (fastify.compression) await check(fastify.server, fastify.compression)
  process.exit()`

it.each([
  ['express@4.17.1 fastify@4.29.1 koa@2.13.0 undici@6.21.3 vite@5.4.21', 'true br'],
  [
    'express@4.17.1 fastify@4.10.0 koa@2.13.0 undici@7.10.0',
    'wirepress needs Fastify 4.23.0 or later, and found 4.10.0.',
  ],
])('installs and serves beside %s', SLOW, async (packages, fromFastify) => {
  const cwd = installPacked(folderWith({ 'package.json': '{}', 'app.mjs': OLD_STACK }), packages.split(' '))
  expect((await node(['app.mjs'], { cwd }).exited).stdout).toBe(`true br\ntrue br\n${fromFastify}\n`)
})
