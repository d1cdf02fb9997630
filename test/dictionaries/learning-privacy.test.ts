// Each defence on its own, with planted secrets.
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import https from 'node:https'
import http from 'node:http'
import { join } from 'node:path'
import { createAdaptorServer } from '@hono/node-server'
import cookieSession from 'cookie-session'
import express from 'express'
import * as fc from 'fast-check'
import { Hono } from 'hono'
import { expect, it, vi } from 'vitest'
import compress from '../../adapters/express'
import forFetch from '../../adapters/fetch'
import { pageOf } from '../../src/dictionaries/learning/privacy'
import { Reservoir } from '../../src/dictionaries/learning/reservoir'
import { publicPieces } from '../../src/dictionaries/learning/build-dictionary'
import { assemble } from '../../src/dictionaries/learning/pieces'
import { adapters, listenWithFetch, replying } from '../support/adapters'
import { listen } from '../support/client'
import { noise, PAYLOADS } from '../support/data'
import { announced, crawl, LEARNING, pageAt } from '../support/learning'
import { folderWith, program } from '../support/system'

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
  const planted = await fc.sample(marks, { seed: 1, numRuns: 300 })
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

it('keeps only runs that five pages have', async () => {
  const secrets = fc.array(fc.record({ paths: fc.integer({ min: 1, max: 4 }), first: fc.nat(35), at: fc.nat(2000) }), {
    minLength: 3,
    maxLength: 8,
  })
  const property = fc.asyncProperty(fc.nat(280), secrets, async (from, planted) => {
    const pages = PAYLOADS.slice(from, from + 40).map((text, at) => [
      text.slice(0, 3000) + noise(900, at).toString('hex'),
    ])
    for (const [seed, { paths, first, at }] of planted.entries())
      for (const page of pages.slice(first, first + paths))
        page.push(...Array(8).fill(page[0].slice(0, at) + secretFrom(seed) + page[0].slice(at)))
    const bodies = pages.map((page) => page.map((text) => Buffer.from(text)))
    const pieces = publicPieces(bodies, () => {})
    const pagesWith = ({ bytes }) => bodies.filter((page) => page.some((body) => body.includes(bytes))).length
    expect([pieces.length > 0, pieces.filter((piece) => pagesWith(piece) < 5)]).toEqual([true, []])
    const dictionary = assemble(pieces, 2 ** 16)
    expect(planted.filter((_, seed) => quotes(dictionary, secretFrom(seed)))).toEqual([])
  })
  await fc.assert(property, { seed: 1, numRuns: 5 })
})

const dictionaryFrom = (texts) =>
  assemble(
    publicPieces(
      texts.map((text) => [Buffer.from(text)]),
      () => {},
    ),
    2 ** 16,
  )

it('quotes no record whose fields are each common, nor three of its fields in a row', () => {
  const field = (page, name) => `<dt>field ${name}</dt><dd>value ${noise(1, `${page} ${name}`)[0] % 5} of ${name}</dd>`
  const records = Array.from({ length: 200 }, (_, page) => [...'abcdefgh'].map((name) => field(page, name)))
  const dictionary = dictionaryFrom(records.map((record, page) => pageAt(page) + record.join('')))
  const triples = records.flatMap((record) => record.slice(2).map((_, at) => record.slice(at, at + 3).join('')))
  expect(dictionary.includes(PAYLOADS[0].slice(100, 120))).toBe(true)
  expect(triples.filter((triple) => dictionary.includes(triple))).toEqual([])
})

it.each([
  ['are the same', () => ''],
  ['differ by a language and a short token', (at) => `<html lang="l${at}">${noise(12, at).toString('hex')}`],
  ['differ by a long token', (at) => noise(40, at).toString('hex')],
])('counts forty copies of a page once if they %s', (_how, difference) => {
  const letter = [1, 2, 3, 4].map(secretFrom).join(' ')
  const copies = Array.from({ length: 40 }, (_, at) => difference(at) + pageAt('letter') + letter)
  const dictionary = dictionaryFrom([...copies, ...Array.from({ length: 60 }, (_, at) => pageAt(at))])
  expect([dictionary.length > 1000, quotes(dictionary, letter)]).toEqual([true, false])
})

it('takes text on fewer than a tenth of the pages to be uncommon', () => {
  const pages = Array.from({ length: 200 }, (_, at) => {
    return pageAt(at) + noise(200, at).toString('hex') + (at < 19 ? secretFrom(1) : at < 39 ? secretFrom(2) : '')
  })
  expect([1, 2].map((seed) => quotes(dictionaryFrom(pages), secretFrom(seed)))).toEqual([false, true])
})

it('counts the paths that hold one long token as one page', () => {
  const token = noise(16).toString('hex')
  expect(new Set([`/share/${token}/1`, `/print/${token}.html`, `/${token}`].map(pageOf)).size).toBe(1)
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
    '/de/s/ab',
    '/pt-BR/s/ab',
  ]
  expect([...new Set(spellings.map(pageOf))]).toEqual(['s/ab'])
})

it('holds a bounded sample, in which one path cannot crowd out the rest', () => {
  const reservoir = new Reservoir()
  const offer = (url) => {
    const slot = reservoir.slotFor(url)
    if (slot) reservoir.add({ ...slot, bytes: Buffer.from(url) })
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
