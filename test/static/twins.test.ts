// Which twins a page links, and how long each kind of reply is kept.
import http from 'node:http'
import express from 'express'
import onHeaders from 'on-headers'
import { URLPattern } from 'urlpattern-polyfill/urlpattern'
import { expect, it, vi } from 'vitest'
import { serveStatic } from '../../adapters/express'
import { attach } from '../../adapters/node'
import { precompress } from '../../src'
import { listen } from '../support/client'
import { noise } from '../support/data'
import { linksIn } from '../support/releases'
import { staticAdapters } from '../support/static'
import { folderWith } from '../support/system'

const code = (seed, statements = '') => `/*${noise(5000, seed).toString('base64')}*/${statements}`
const pageWith = (...scripts) => `<!doctype html>${scripts.map((url) => `<script src="${url}"></script>`).join('')}`
const filesLinkedBy = (reply) =>
  linksIn(reply)
    .map((path) => path.replace(/\.\w+\.twin$/, ''))
    .toSorted()
const VISIT = { accept: 'text/html' }

async function built(files) {
  const root = folderWith(files)
  await precompress(root, { unhashed: true, encodings: ['zstd'], levels: { zstd: 3 } })
  return root
}

async function rendering(root, handler) {
  const app = express().get('/unread', (_req, res) => res.type('html').send('text'))
  const server = http.createServer(app.use(handler))
  const site = await listen(server, attach(server, { static: { '/static': root } }))
  // A page waits only a moment for the manifest, which a busy machine takes longer to read.
  await vi.waitUntil(async () => (await site.send('/unread', VISIT)).headers.link, 20_000)
  return site
}

const SCRIPTS = { 'shop/app.js': code(1, "import './cart.js'"), 'shop/cart.js': code(2), 'blog/app.js': code(3) }

it('a page links the twins of the files that it leads to, and of no others', async () => {
  const pages = {
    'shop.html': pageWith('shop/app.js'),
    'blog.html': pageWith('/blog/app.js?v=2'),
    'none.html': pageWith(),
  }
  const root = await built({ ...SCRIPTS, ...pages })
  const { send } = await staticAdapters[0].serve(root)
  expect(filesLinkedBy(await send('/shop.html'))).toEqual(['/shop/app.js', '/shop/cart.js'])
  expect(filesLinkedBy(await send('/none.html'))).toEqual([])
  expect(await serveStatic(root).link('/', pages['blog.html'])).toMatch(/^<\/blog\/app\.js\.\w+\.twin>[^,]*$/)
})

it("the application's page has them too, also in a 304", async () => {
  const { send } = await rendering(await built(SCRIPTS), (_req, res) => res.send(pageWith('/static/blog/app.js')))
  const page = await send('/', VISIT)
  const again = await send('/', { ...VISIT, 'if-none-match': page.headers.etag })
  expect([again.status, filesLinkedBy(page), again.headers.link]).toEqual([
    304,
    ['/static/blog/app.js'],
    page.headers.link,
  ])
})

it.each([2000, 3300, 5000])('links take only the room that %i bytes of other headers leave', async (bytes) => {
  const names = Array.from({ length: 20 }, (_, at) => `vendor/plugin-${at}/dist/plugin-${at}.min.js`)
  const root = await built(Object.fromEntries(names.map((name, at) => [name, code(at)])))
  const page = pageWith(...names.map((name) => `/static/${name}`))
  const { send } = await rendering(root, (_req, res) => res.cookie('a', 'a'.repeat(bytes)).send(page))
  const { headers } = await send('/', VISIT)
  if (bytes === 2000) expect(linksIn({ headers }).length).toBeGreaterThan(5)
  if (bytes === 5000) expect(headers.link).toBeUndefined()
  else expect(JSON.stringify(headers).length).toBeLessThan(3900)
})

it("a browser keeps an empty twin, and only Chromium's tags get the time for a slow page", async () => {
  const { send } = await staticAdapters[0].serve(await built({ ...SCRIPTS, 'index.html': pageWith('blog/app.js') }))
  const empty = await send(linksIn(await send('/'))[0], { 'sec-fetch-dest': 'empty' })
  expect([empty.status, empty.headers['cache-control']]).toEqual([204, 'private, max-age=600'])
  const headersFor = async (destination) =>
    (await send('/blog/app.js', { 'sec-ch-ua': '"a"', 'sec-fetch-dest': destination })).headers
  expect(await headersFor('script')).toMatchObject({
    vary: '*',
    'cache-control': expect.stringMatching(/^private.*stale-while/),
  })
  expect(await headersFor('empty')).toMatchObject({
    vary: expect.not.stringContaining('*'),
    'cache-control': 'private, max-age=5',
  })
})

it("a file with a lifetime of the user's is the dictionary for its twin and for itself", async () => {
  const { send } = await staticAdapters[0].serve(await built(SCRIPTS), { maxAge: '1h' })
  const [, match] = /match="(.+)"/.exec((await send('/blog/app.js')).headers['use-as-dictionary'])
  const pattern = new URLPattern(match, 'http://a/blog/app.js')
  const twin = /\.\w+\.twin/.exec(match)[0]
  const matches = ['', twin, '.map'].map((end) => pattern.test(`http://a/blog/app.js${end}`))
  expect(matches).toEqual([true, true, false])
})

it.each([1000, 3000])('links make room for a cookie of %i bytes that is added as the head is sent', async (bytes) => {
  const names = Array.from({ length: 20 }, (_, at) => `vendor/plugin-${at}/dist/plugin-${at}.min.js`)
  const scripts = Object.fromEntries(names.map((name, at) => [name, code(at)]))
  const root = await built({ ...scripts, 'index.html': pageWith(...names) })
  function session(_req, res, next) {
    res.setHeader('link', '</own.css>; rel=preload')
    onHeaders(res, () => res.cookie('a', 'a'.repeat(bytes)))
    next()
  }
  const { headers } = await (await listen(http.createServer(express().use(session, serveStatic(root))))).send('/')
  expect(headers.link).toMatch(bytes === 1000 ? /own.css.*(?:twin.*){10}/ : /own.css/)
  expect(JSON.stringify(headers).length).toBeLessThan(3900)
})

it('a page that middleware has put in the place of another path links its twins under the mount', async () => {
  const root = await built({ ...SCRIPTS, 'index.html': pageWith('/app/blog/app.js') })
  function toPage(req, _res, next) {
    req.url = '/index.html'
    next()
  }
  const { send } = await listen(http.createServer(express().use('/app', toPage, serveStatic(root))))
  expect((await send('/app/users/42')).headers.link).toMatch(/^<..\/..\/app\/blog\/app.js/)
})

it('a build that can have no deltas gets no twins, and says so', async () => {
  const root = folderWith({ 'index.html': pageWith('app.js'), 'app.js': code(1) })
  const { notes } = await precompress(root, { unhashed: true, encodings: ['gzip'] })
  const page = await (await staticAdapters[0].serve(root)).send('/', VISIT)
  expect([page.headers.link, notes]).toEqual([undefined, [expect.stringContaining('"unhashed" has no effect')]])
})
