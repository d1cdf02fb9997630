// Each defence on its own, with planted secrets.
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import https from 'node:https'
import http from 'node:http'
import { join } from 'node:path'
import { createAdaptorServer } from '@hono/node-server'
import cookieSession from 'cookie-session'
import express from 'express'
import fc from 'fast-check'
import { Hono } from 'hono'
import { expect, it, vi } from 'vitest'
import compress from '../../adapters/express'
import forFetch from '../../adapters/fetch'
import { pageOf } from '../../src/dictionaries/learning/privacy'
import { Reservoir } from '../../src/dictionaries/learning/reservoir'
import { study } from '../../src/dictionaries/learning/study'
import { adapters, listenWithFetch, replying } from '../support/adapters'
import { listen } from '../support/client'
import { noise, PAYLOADS } from '../support/data'
import { announced, crawl, LEARNING, pageAt } from '../support/learning'
import { folderWith, program } from '../support/surroundings'

const secretFrom = (seed) => noise(48, `secret ${seed}`).toString('base64url')
const quotes = (bytes, secret) =>
  Array.from({ length: secret.length - 5 }, (_, at) => secret.slice(at, at + 6)).some((part) => bytes.includes(part))
const learnedFrom = async (server) => (await server.get('', {}, await announced(server))).raw

it('quotes no secret that many personal responses share', async () => {
  const word = fc.mixedCase(fc.constantFrom('key', 'token', 'auth', 'session', 'secret', 'signature', 'user'))
  const name = fc
    .tuple(fc.stringMatching(/^[a-z]{0,4}$/), word, fc.stringMatching(/^[a-z]{0,4}$/))
    .map((parts) => parts.join(''))
  const marks = fc.oneof(
    fc.record({ header: fc.oneof(name, fc.constantFrom('cookie', 'authorization')) }),
    fc.record({ query: name }),
    fc.record({
      reply: fc.constantFrom(
        { 'set-cookie': 'a=b' },
        { 'cache-control': 'max-age=9, private' },
        { 'cache-control': 'no-store' },
      ),
    }),
  )
  const planted = fc.sample(marks, { seed: 1, numRuns: 300 })
  const server = await adapters[0].serve(LEARNING, ({ url }) => {
    const mark = planted[/own\/(\d+)/.exec(url)?.[1]]
    return replying(pageAt(url) + secretFrom(mark ? 'planted' : 'public'), mark?.reply)()
  })
  for (const [at, { header, query }] of planted.entries())
    await server.get('gzip', header && { [header]: 'a' }, `/own/${at}?${query ?? ''}`)
  await crawl(server)
  const dictionary = await learnedFrom(server)
  expect([quotes(dictionary, secretFrom('public')), quotes(dictionary, secretFrom('planted'))]).toEqual([true, false])
})

it('keeps only bytes that lie in a string which five paths have', async () => {
  const secrets = fc.array(fc.record({ paths: fc.integer({ min: 1, max: 4 }), first: fc.nat(35), at: fc.nat(2000) }), {
    minLength: 3,
    maxLength: 8,
  })
  const property = fc.asyncProperty(fc.nat(280), secrets, async (from, planted) => {
    const pages = PAYLOADS.slice(from, from + 40).map((text) => [text.slice(0, 3000)])
    for (const [seed, { paths, first, at }] of planted.entries())
      for (const page of pages.slice(first, first + paths))
        page.push(...Array(8).fill(page[0].slice(0, at) + secretFrom(seed) + page[0].slice(at)))
    const bodies = pages.map((page) => page.map((text) => Buffer.from(text)))
    const dictionary = Buffer.from((await study(bodies, undefined, () => {})).bytes)
    let coveredTo = 0
    for (let at = 0; at <= coveredTo && at + 12 <= dictionary.length; at++) {
      const gram = dictionary.subarray(at, at + 12)
      if (bodies.filter((page) => page.some((body) => body.includes(gram))).length >= 5) coveredTo = at + 12
    }
    expect(coveredTo).toBe(dictionary.length)
    expect(planted.filter((_, seed) => quotes(dictionary, secretFrom(seed)))).toEqual([])
  })
  await fc.assert(property, { seed: 1, numRuns: 5 })
})

it('counts every spelling of a path as one', () => {
  const spellings = [
    '/s/Ab',
    '/s/ab/',
    '//s/%41b?x=1',
    '/s/./ab;v=2',
    '/x/../s/ab',
    '/s/ab/index.html',
    '/s/ab.html',
    '/s/ab#1',
  ]
  expect([...new Set(spellings.map(pageOf))]).toEqual(['s/ab'])
})

it('holds a bounded sample, in which one path cannot crowd out the rest', () => {
  const reservoir = new Reservoir()
  const offer = (url) => {
    const slot = reservoir.slotFor(url)
    if (slot) reservoir.add({ ...slot, bytes: Buffer.from(url), isStillFit: undefined })
  }
  for (let at = 0; at < 5000; at++) offer(`/search?q=${at}`)
  expect(reservoir.size).toBe(16)
  for (let at = 0; at < 20_000; at++) offer(`/${at}`)
  const late = reservoir.take().filter(({ bytes }) => Number(bytes.subarray(1)) >= 10_000)
  expect([reservoir.size, late.length > 120 && late.length < 280]).toEqual([400, true])
})

it('sees a cookie that a session sets last, and a credential that middleware has removed', async () => {
  const encode = compress(LEARNING)
  const app = express()
    .use(cookieSession({ secret: 'a' }), (req, _res, next) => (delete req.headers.authorization, next()), encode)
    .use((req, res) => {
      if (req.url === '/late') req.session.id = 1
      res.send(pageAt(req.url))
    })
  const { get } = await listen(http.createServer(app))
  await get('gzip', {}, '/late')
  await get('gzip', { authorization: 'a' }, '/removed')
  await get('gzip', {}, '/public')
  await vi.waitFor(() => expect(encode.stats().learning[0].samples).toBe(1))
})

it('sees a cookie that outer middleware adds in Hono', async () => {
  const app = new Hono()
    .use('/own/*', async (c, next) => (await next(), c.header('set-cookie', 'a=b')))
    .use(forFetch(LEARNING).hono)
    .get('*', (c) => c.text(pageAt(c.req.path) + (c.req.path.startsWith('/own') ? secretFrom(1) : '')))
  const server = await listenWithFetch(app.fetch)
  for (let at = 0; at < 30; at++) await server.get('gzip', {}, `/own/${at}`)
  await crawl(server)
  expect(quotes(await learnedFrom(server), secretFrom(1))).toBe(false)
})

it.skipIf(!program('openssl')).each(['express', 'hono'])(
  'samples nothing from a client with a certificate, in %s',
  async (name) => {
    const cwd = folderWith()
    const args =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=localhost'
    execFileSync('openssl', args.split(' '), { cwd, stdio: 'ignore' })
    const pair = { key: readFileSync(join(cwd, 'key')), cert: readFileSync(join(cwd, 'cert')) }
    const serverOptions = { ...pair, requestCert: true, rejectUnauthorized: false }
    const encode = name === 'hono' ? forFetch(LEARNING) : compress(LEARNING)
    const fetch = () => new Response(pageAt(''), { headers: { 'content-type': 'text/plain' } })
    const { port } = await listen(
      name === 'hono'
        ? createAdaptorServer({
            fetch: encode.wrap(fetch),
            createServer: https.createServer,
            serverOptions,
            overrideGlobalObjects: false,
          })
        : https.createServer(
            serverOptions,
            express().use(encode, (_req, res) => res.send(pageAt(''))),
          ),
    )
    for (const [path, identity] of [
      ['/known', pair],
      ['/anonymous', {}],
    ])
      await new Promise((resolve) =>
        https.get(
          { host: '127.0.0.1', servername: 'localhost', port, path, ca: pair.cert, agent: false, ...identity },
          (res) => res.resume().on('end', resolve),
        ),
      )
    await vi.waitFor(() => expect(encode.stats().learning[0].samples).toBe(1))
  },
)
