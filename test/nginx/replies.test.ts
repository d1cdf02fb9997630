// Lifetimes, the fallback and file names, in nginx.
import { writeFileSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import express from 'express'
import { describe, expect, it } from 'vitest'
import { serveStatic } from '../../adapters/express'
import { BROWSER, listen } from '../support/client'
import { noise, TEXT } from '../support/data'
import { BROTLI_MODULE, configFor, INHERITS_HEADERS, NGINX, nginx, nginxFor } from '../support/nginx'
import { buildReleases } from '../support/releases'
import { cli, folderWith } from '../support/system'
import { built, LOGGED_IN, login, serve } from './serving'
import { appName, buildSite, PATHS } from './site'

const APP = `/${appName(2)}`
describe.runIf(NGINX)('in nginx', () => {
  it('a lifetime is private with credentials, holds only under the name of the file, and yields to yours', async () => {
    const { get } = await serve(
      await buildSite(),
      [],
      (folder, here) => `rewrite ^/latest.js$ ${APP}; ${folder}
        location /staff/ { root /nowhere; ${here} }`,
    )
    const lifetime = async (path, headers = {}) => (await get('br', headers, path)).headers['cache-control']
    expect([
      await lifetime(`${APP}?a=1`),
      await lifetime(APP, { cookie: 'id=1' }),
      await lifetime('/latest.js'),
      await lifetime('/sw.js'),
      await lifetime('/staff/report.html'),
    ]).toEqual(['max-age=2592000', 'private, max-age=2592000', 'no-cache', 'max-age=0', undefined])
    const own = await serve(await buildSite(), [], (folder) => `add_header Cache-Control no-store; ${folder}`)
    expect((await own.get('br', {}, APP)).headers['cache-control']).toBe('no-store')
  })

  it('a page is checked once, and a login text in its place gets no lifetime', async () => {
    let checks = 0
    const gate = await listen(http.createServer((_req, res) => res.writeHead(++checks === 1 ? 204 : 401).end()))
    const { get } = await serve(
      await buildSite(),
      [],
      (folder) => `${folder} auth_request /check; error_page 401 = @login;
      location = /check { proxy_pass ${gate.origin}; } location @login { return 200 "Log in."; }`,
    )
    checks = 0
    expect((await get('br', {}, '/index.html')).coding).toBe('br')
    const { text, headers } = await get('br', {}, APP)
    expect([text(), headers['cache-control'], headers['use-as-dictionary']]).toEqual(['Log in.', undefined, undefined])
  })

  it('no header or path can name another file than the one that the access rules saw', async () => {
    const root = await built({
      'index.html': TEXT,
      'index.html.bak': 'Secret.',
      'index.html.sql.gz': 'Secret.',
      'genindex.html': '',
    })
    const lines = (folder) => `merge_slashes off; ${folder} location ~ \\.(bak|gz)$ { deny all; }`
    const { get, seen } = await serve(root, ['--fallback', 'index.html'], lines)
    const hash = `:${'A'.repeat(43)}=:`
    for (const [path, headers] of [
      ['/index.html', { range: '|1|.bak,|,bak=1' }],
      ['/index.html', { range: '1|1|.sql.gz,|,gz=1' }],
      ['/index.html', { 'available-dictionary': `${hash}.sql.gz,|${hash}` }],
      [`/a//%0A/a//file|.bak,|||||||`, {}],
      [`/${'|'.repeat(3000)}`, {}],
      ['/gen', {}],
    ])
      expect((await get('gzip', { accept: 'text/html', ...headers }, path)).text()).not.toMatch(/Secret/)
    expect([(await get('gzip', { accept: 'text/html' }, '/gen')).text(), /pcre/.test(seen.stderr)]).toEqual([
      TEXT,
      false,
    ])
  })

  it('one folder can be served with two sets of flags', async () => {
    const root = await buildSite()
    const other = await configFor(root, ['--max-age', '1y'])
    const out = await configFor(root)
    const { get } = await nginx(
      (address) =>
        `include ${out}/http.conf; include ${other}/http.conf; server { listen ${address}; include ${out}/server.conf; }`,
    )
    expect((await get('br')).headers['cache-control']).toBe('max-age=0')
  })

  it('a subfolder of a build is served under its own prefix, for a year', async () => {
    const flags = ['--prefix', '/_next/static', '--max-age', '1y', '--immutable']
    const { get } = await serve(
      join(await buildSite(), 'assets'),
      flags,
      (folder) => `${folder} location / { return 204; }`,
    )
    const { coding, headers } = await get('br', {}, APP.replace('/assets', '/_next/static'))
    expect([coding, headers['cache-control'], headers['use-as-dictionary']]).toEqual([
      'br',
      'max-age=31536000, immutable',
      'match="../../_next/static/app-*.js"',
    ])
    expect((await get('br', {}, '/_next/static')).status).toBe(204)
  })

  it('under a prefix, a login comes before the redirect to its slash, and a rewrite may end in break', async () => {
    const root = await built({ 'app/index.html': TEXT, 'app/a.js': TEXT })
    const lines = (folder) => `${login()} rewrite ^/app/v1/(?<rest>.*) /app/$rest break; ${folder}`
    const { get } = await serve(join(root, 'app'), ['--prefix', '/app'], lines)
    expect((await get('br', {}, '/app')).status).toBe(401)
    expect((await get('br', LOGGED_IN, '/app?a')).headers.location).toBe('/app/?a')
    for (const path of ['/app/v1/a.js', '/app/a.js', '/app/']) {
      const reply = await get('br', LOGGED_IN, path)
      expect([reply.coding, reply.text()], path).toEqual(['br', TEXT])
    }
  })

  it('the variants of a file that has changed are sent under no name', async () => {
    const root = await built({ 'app.js': TEXT })
    writeFileSync(join(root, 'app.js'), 'new')
    const { get } = await nginxFor(root)
    expect([(await get('br', {}, '/app.js')).text(), (await get('', {}, '/app.js.br')).status]).toEqual(['new', 404])
  })

  it.each(['', '/shop'])('the fallback answers as in serveStatic, under "%s"', async (prefix) => {
    const root = await buildSite()
    const flags = ['--fallback', 'index.html', '--prefix', `${prefix}/`]
    const theirs = await nginxFor(root, flags)
    const app = express().use(prefix || '/', serveStatic(root, { fallback: 'index.html', followLinks: true }))
    const ours = await listen(http.createServer(app))
    for (const path of [...PATHS.filter((one) => !one.endsWith('.br')).map((one) => prefix + one), prefix || '/']) {
      const ask = async ({ get }) => {
        const { status, headers, text } = await get(BROWSER, { accept: 'text/html' }, path)
        return [status, headers.location ?? text()]
      }
      expect(await ask(theirs), path).toEqual(await ask(ours))
    }
    const route = await theirs.get('br', { 'sec-fetch-mode': 'navigate' }, `${prefix}/a/route`)
    expect([route.coding, route.headers['cache-control']]).toEqual(['br', 'no-cache'])
    expect((await theirs.get('br', { accept: 'text/html' }, `${prefix}/users/auth0%7C42`)).status).toBe(200)
    expect((await theirs.get('br', {}, `${prefix}/none.js`)).status).toBe(404)
    const guarded = await serve(
      root,
      flags,
      (folder, here) => `${folder} location ${prefix}/staff/ { ${login()} ${here} }`,
    )
    expect((await guarded.get('br', { accept: 'text/html' }, `${prefix}/staff/none`)).status).toBe(401)
  })

  it('a variant has each header once, where add_header lines are merged', async ({ skip }) => {
    const merging = (folder, here) =>
      `add_header_inherit merge; ${folder} location /assets/ { ${here} location ~ js { ${here} } }`
    if (!INHERITS_HEADERS) skip()
    const root = await buildSite()
    const { get } = await serve(root, [], (...includes) => `root ${root}; ${merging(...includes)}`)
    expect((await get('br', {}, APP)).headers).toMatchObject({
      'content-encoding': 'br',
      'cache-control': 'max-age=2592000',
    })
  })

  it('where add_header lines are not inherited, check finds the fault, and location.conf works', async ({ skip }) => {
    if (!INHERITS_HEADERS) skip()
    const root = await buildSite()
    async function faultsWith(lines) {
      const { origin } = await serve(root, [], lines, 'add_header_inherit off;')
      return JSON.parse((await cli(['check', origin, '--json']).exited).stdout).faults
    }
    expect(await faultsWith((folder) => folder)).toContainEqual(
      expect.objectContaining({ code: 'wrong-body', fix: expect.stringContaining('add_header_inherit') }),
    )
    expect(await faultsWith((_folder, here) => `root ${root}; location / { ${here} }`)).toEqual([])
  })

  it('it starts for any file names, and finds each file', async () => {
    const deep = Array.from({ length: 14 }, (_, at) => `${'$é'.repeat(70)}${at}`).join('/')
    const names = ['a|b.js', 'a\\b.js', '${x}.js', '@a.js', 'a.js\n', `${'ресурсы'.repeat(15)}/a.js`, 'a.docx', 'b.js']
    const files = Object.fromEntries([...names, `${deep}/a.js`].map((name) => [name, name + TEXT]))
    const { get, seen } = await nginxFor(await built(files, { include: '**', encodings: ['br'] }))
    for (const name of names) {
      const reply = await get('br', {}, `/${name.split('/').map(encodeURIComponent).join('/')}`)
      expect(reply.text(), name).toBe(name + TEXT)
      if (name.endsWith('.js')) expect(reply.coding, name).toBe('br')
    }
    expect(seen.stderr).not.toMatch(/\[(?:warn|alert|crit)/)
  })

  it("text that is not UTF-8 keeps the user's charset", async () => {
    const root = await built({ 'old.html': Buffer.concat([Buffer.from(TEXT), noise(40, 1), Buffer.from([0xff])]) })
    const { get } = await serve(root, [], (folder) => `charset windows-1251; ${folder}`)
    expect((await get('br', {}, '/old.html')).headers['content-type']).toBe('text/html; charset=windows-1251')
  })

  it.each([
    ['skips-filter', '', (folder) => `${folder} sub_filter Home $request_id;`, ['--exclude', '*.html']],
    [
      'lost-header',
      'map $uri $frames { ~html$ DENY; }',
      (folder) => `${folder} add_header X-Frame-Options $frames;`,
      ['--exclude', '*.html'],
    ],
    ...(BROTLI_MODULE
      ? [['encoded-twice', 'brotli on; brotli_types *;', (folder) => folder, ['--brotli-module']]]
      : []),
  ])('check finds %s, and the flag that it names mends that', async (code, inHttp, lines, flags) => {
    const root = await buildSite()
    async function faultsWith(given) {
      const { origin } = await serve(root, given, lines, inHttp)
      return JSON.parse((await cli(['check', origin, '--json']).exited).stdout).faults
    }
    expect(await faultsWith([])).toContainEqual(
      expect.objectContaining({ code, fix: expect.stringContaining(flags[0]) }),
    )
    expect(await faultsWith(flags)).toEqual([])
  })
})

it('refuses a folder whose originals were deleted, and says why', async () => {
  const root = await built({ 'index.html': TEXT }, { deleteOriginals: true })
  await expect(configFor(root)).rejects.toThrow(/index\.html.*cannot decode.*--delete-originals/)
})

it('says what it leaves out', async () => {
  const [root] = await buildReleases(1, { 'a.html': `<!--#include virtual="/b" -->${TEXT}` })
  const { stderr } = await cli(['nginx', root, '--out', folderWith()]).exited
  expect(stderr).toMatch(/twins and redirects are left out[^]*"a\.html" will be sent with no variant/)
})
