import { execFileSync } from 'node:child_process'
import http from 'node:http'
import { join } from 'node:path'
import zlib from 'node:zlib'
import compression from 'compression'
import express from 'express'
import { describe, expect, it } from 'vitest'
import compress, { serveStatic } from '../../adapters/express'
import { precompress } from '../../src'
import { listen } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, noise, ROOT, TEXT } from '../support/data'
import { NGINX, nginx } from '../support/nginx'
import { cli, folderWith, freePort, program } from '../support/system'

const SCRIPT = '/app.Dk3x9QzB.js'
const CODE = BUNDLE_V2.subarray(0, 20_000)
const PAGE = `<!doctype html><script src="${SCRIPT}"></script><p>${TEXT}</p>`
const FILES = { 'index.html': PAGE, [SCRIPT]: CODE }
const VERSIONS = { dictionaries: [{ match: '/app.*.js' }] }
const TRAINED = { dictionaries: [{ match: '/*', path: '/d', bytes: CODE }] }

async function check(url, args = [], env = {}) {
  const { code, stdout, stderr } = await cli(['check', url, '--json', ...args], { env }).exited
  const report = JSON.parse(stdout)
  const codes = (list = []) => [...new Set(list.map((one) => one.code))].sort()
  return { code, faults: codes(report.faults), advice: codes(report.advice), report, stderr }
}

const serve = (...layers) => listen(http.createServer(express().use(...layers)))
const dynamic = (options = {}) => serve(compress(options), express.static(folderWith(FILES), { maxAge: '1d' }))
const mock = (handler) =>
  listen(http.createServer((req, res) => handler(req, res.setHeader('content-type', 'text/html'))))

async function prebuilt() {
  const root = folderWith(FILES)
  const previous = folderWith({ 'index.html': `${PAGE}old`, 'app.B7pLw2Xc.js': BUNDLE_V1.subarray(0, 20_000) })
  await precompress(root, { previous })
  return serve(serveStatic(root))
}

it.each([
  ['a 404', (_req, res) => res.sendStatus(404)],
  ['a page', (_req, res) => res.send(PAGE)],
])("counts a page's script that gives %s as a fault", async (_name, otherwise) => {
  const { origin } = await serve(compress(), express.static(folderWith({ 'index.html': PAGE })), otherwise)
  expect(await check(origin)).toMatchObject({ code: 1, faults: ['missing-file'] })
})

it.each([
  ['compress()', dynamic],
  ['versions as dictionaries', () => dynamic(VERSIONS)],
  ['a dictionary file', () => dynamic(TRAINED)],
  ['serveStatic()', prebuilt],
  ['a page that changes each time', () => serve(compress(), (_req, res) => res.send(`${TEXT}${Math.random()}`))],
])('finds nothing wrong with %s', async (_, start) => {
  expect(await check((await start()).origin)).toMatchObject({ code: 0, faults: [], advice: [] })
})

it('prints a table, what brotli 11 would save, and each problem with its fix', async () => {
  const { origin } = await serve(express.static(folderWith(FILES)))
  const { code, stdout } = await cli(['check', origin]).exited
  expect(code).toBe(0)
  expect(stdout).toMatch(
    /Bytes +identity +gzip +br +zstd.*\n\/ .*\n\/app.Dk3x9QzB.js +20,000 +- +- +- +identity +[\d,]+\n/,
  )
  expect(stdout).toMatch(
    /Brotli 11 would save [\d,]+ \(\d+%\)[^]*Advice: \/ is sent to browsers uncompressed\.\n {2}Fix: /,
  )
})

it('only advises on the ranges that `compression` compresses, which no browser asks for', async () => {
  const { origin } = await serve(compression(), express.static(folderWith(FILES), { maxAge: '1d' }))
  expect(await check(origin)).toMatchObject({ code: 0, faults: [], advice: ['compressed-range'] })
})

describe.skipIf(!NGINX)('behind nginx', () => {
  const CACHE = 'proxy_cache all; proxy_ignore_headers Vary;'
  const behind = async ({ origin }, settings, listening = '') =>
    nginx(
      (address) =>
        `proxy_cache_path cache keys_zone=all:1m; server { listen ${address}${listening}; location / { proxy_pass ${origin}; ${settings} } }`,
    )

  it.each([
    ['nothing', () => dynamic(TRAINED), 'proxy_cache all;', [], []],
    [
      'compresses again',
      dynamic,
      'proxy_hide_header Content-Encoding; proxy_set_header Accept-Encoding gzip; add_header Content-Encoding br;',
      ['not-offered', 'wrong-body'],
      undefined,
    ],
    ['drops Content-Encoding', dynamic, 'proxy_hide_header Content-Encoding;', ['wrong-body'], undefined],
    ['caches without Vary', dynamic, CACHE, ['not-offered'], undefined],
    ['drops Vary', dynamic, 'proxy_hide_header Vary;', ['missing-vary'], []],
    [
      'moves a range',
      dynamic,
      'proxy_hide_header Content-Range; add_header Content-Range "bytes 0-9/20000";',
      ['wrong-range'],
      ['compressed-range'],
    ],
    [
      'keys on Accept-Encoding alone',
      () => dynamic(VERSIONS),
      `${CACHE} proxy_cache_key $request_uri$http_accept_encoding;`,
      ['stray-delta'],
      [],
    ],
    ['asks for no compression', dynamic, 'proxy_set_header Accept-Encoding "";', [], ['no-compression']],
    ['drops If-None-Match', dynamic, 'proxy_set_header If-None-Match "";', [], ['no-304']],
    ['drops Cache-Control', dynamic, 'proxy_hide_header Cache-Control;', [], ['hashed-no-lifetime']],
    [
      'forbids caching',
      () => dynamic(TRAINED),
      'add_header Pragma no-cache;',
      [],
      ['dictionary-no-lifetime', 'hashed-no-lifetime'],
    ],
    [
      'strips Available-Dictionary',
      () => dynamic(TRAINED),
      'proxy_set_header Available-Dictionary "";',
      [],
      ['dictionary-stripped'],
    ],
    [
      'strips it before serveStatic',
      prebuilt,
      'proxy_set_header Available-Dictionary "";',
      [],
      ['dictionary-stripped'],
    ],
    [
      'strips Use-As-Dictionary',
      () => dynamic(VERSIONS),
      'proxy_hide_header Use-As-Dictionary;',
      [],
      ['dictionary-stripped'],
    ],
  ])('that %s', async (_, start, settings, faults, advice) => {
    const found = await check((await behind(await start(), settings)).origin)
    expect(found).toMatchObject({ code: faults.length > 0 ? 1 : 0, faults, ...(advice && { advice }) })
  })

  it('that serves the page itself, and so links no dictionary', async () => {
    const [{ origin }, root] = [await dynamic(TRAINED), folderWith(FILES)]
    const front = await nginx(
      (address) =>
        `server { listen ${address}; root ${root}; gzip on; gzip_vary on; location = / { try_files /index.html =404; } location / { proxy_pass ${origin}; } }`,
    )
    expect((await check(front.origin)).advice).toContain('dictionary-not-linked')
  })

  it.skipIf(!program('openssl'))('that has a private certificate', async () => {
    const [cwd, port, { origin }] = [folderWith(), await freePort(), await dynamic(TRAINED)]
    const args =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=a -addext subjectAltName=IP:127.0.0.1'
    execFileSync('openssl', args.split(' '), { cwd, stdio: 'ignore' })
    await nginx(
      (address) =>
        `server { listen ${address}; listen 127.0.0.1:${port} ssl; ssl_certificate ${cwd}/cert; ssl_certificate_key ${cwd}/key; location / { proxy_pass ${origin}; } }`,
    )
    const [url, login] = [`https://127.0.0.1:${port}/`, ['--header', 'Cookie: a=b']]
    expect(await check(url)).toMatchObject({ code: 0, advice: ['private-certificate'] })
    expect(await check(url, login, { NODE_EXTRA_CA_CERTS: join(cwd, 'cert') })).toMatchObject({
      code: 0,
      advice: ['private-certificate'],
    })
    expect(await check(url, login)).toMatchObject({ code: 2, stderr: expect.stringContaining('not trusted') })
  })
})

it('sends only GET and HEAD, with its headers, to a bounded number of URLs on one origin', async () => {
  const [seen, elsewhere] = [[], []]
  const other = await mock((req, res) => res.end(String(elsewhere.push(req.url))))
  const tags = Array.from({ length: 500 }, (_, at) => `<link rel=stylesheet href="/${at}.css?a&amp;b">`).join('')
  const { origin } = await mock((req, res) => {
    seen.push(req)
    if (req.url.startsWith('/away')) return res.writeHead(302, { location: other.origin }).end()
    res.setHeader('link', `<${other.origin}/d>; rel="compression-dictionary"`)
    res.end(
      `<!-- <script src=/comment.js></script> --><script src="${other.origin}/a.js"></script><script src=/away.js></script>${tags}`,
    )
  })
  const { code, report } = await check(origin, ['--header', 'Cookie: a=b'])
  expect([code, report.resources.length, report.resources[1].url, report.notExamined]).toEqual([
    0,
    10,
    '/0.css?a&b',
    491,
  ])
  expect(new Set(seen.map(({ method, headers }) => `${method} ${headers.cookie}`))).toEqual(new Set(['GET a=b']))
  expect((await check(`${origin}/away`)).code).toBe(2)
  expect(elsewhere).toEqual([])
})

it.each([
  ['refuses', (_req, res) => res.writeHead(401).end(), /401.*--header/],
  ['redirects for ever', (_req, res) => res.writeHead(302, { location: '/' }).end(), /redirects more/],
  ['hangs up', (req) => req.socket.destroy(), /hang up|closed/],
  [
    'switches protocols',
    (req) => req.socket.write('HTTP/1.1 101 OK\r\nUpgrade: a\r\nConnection: upgrade\r\n\r\n'),
    /closed|101/,
  ],
  ['never ends', (_req, res) => res.write('a'), /more than 10 seconds/],
  [
    'sends without end',
    (_req, res) => res.on('drain', () => res.write(noise(1e6))).write(noise(1e6)),
    /larger than 16 MB/,
  ],
])('exits 2 if the server %s', async (_, handler, reason) => {
  expect(await check((await mock(handler)).origin)).toMatchObject({ code: 2, stderr: expect.stringMatching(reason) })
})

it('stops at a bomb, and sees through a page that changes', async () => {
  for (const wrong of [Buffer.alloc(2 ** 26), zlib.gzipSync(TEXT)]) {
    const body = zlib.gzipSync(wrong)
    const { origin } = await mock((req, res) =>
      req.headers['accept-encoding'] === 'gzip'
        ? res.writeHead(200, { 'content-encoding': 'gzip', vary: '*' }).end(body)
        : res.end(CODE + Math.random()),
    )
    expect(await check(origin)).toMatchObject({ code: 1, faults: ['wrong-body'] })
  }
})

it("prints a server's text with no control characters", async () => {
  const { origin } = await mock((_req, res) => res.setHeader('content-encoding', 'a\x9b31m\tb').end(TEXT))
  for (const flags of [[], ['--json']]) {
    const { stdout } = await cli(['check', origin, ...flags]).exited
    expect([stdout.includes('31m'), stdout.replaceAll('\n', '').match(/\p{Cc}/u)]).toEqual([true, null])
  }
})

it.each([[[]], [['example']], [['ftp://127.0.0.1/']], [['http://127.0.0.1:1/', '--header', 'no colon']]])(
  'exits 2 for the arguments %j',
  async (args) => {
    expect(await cli(['check', ...args]).exited).toMatchObject({ code: 2, stderr: expect.stringContaining('--help') })
  },
)

it('prints the version for -v', async () => {
  expect((await cli(['-v']).exited).stdout).toBe(`${(await import(join(ROOT, 'package.json'))).version}\n`)
})
