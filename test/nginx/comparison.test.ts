// With our files included, each request has the status and the decoded body that it has with a plain `root`.
import { readFileSync, rmSync } from 'node:fs'
import http from 'node:http'
import { describe, expect, it } from 'vitest'
import { BROWSER, listen } from '../support/client'
import { BROTLI_MODULE, configFor, NGINX, nginx } from '../support/nginx'
import { offering } from '../support/releases'
import { folderWith } from '../support/system'
import { SERVER_BLOCKS } from './server-blocks'
import { appName, buildSite, PATHS, script } from './site'

const TYPES = 'types { text/html html; application/javascript js; application/wasm wasm; text/csv csv; image/png png; }'
const LOGGED_IN = { authorization: `Basic ${btoa('ann:word')}` }
const OLD_SCRIPT = Buffer.from(script(1))
const REQUESTS = [
  [{}],
  [{ 'accept-encoding': 'gzip' }],
  [{ 'accept-encoding': BROWSER, accept: 'text/html' }],
  [{ 'accept-encoding': BROWSER, ...LOGGED_IN }],
  [{ ...offering(OLD_SCRIPT), ...LOGGED_IN }],
  [{ 'accept-encoding': 'zstd', range: 'bytes=3-20', ...LOGGED_IN }],
  [{ 'accept-encoding': 'br', 'if-match': '"other"' }],
  [{ 'accept-encoding': 'br' }, 'HEAD'],
  [{ 'accept-encoding': 'br' }, 'POST'],
]
const USERS_HEADERS = ['x-frame-options', 'content-security-policy', 'www-authenticate']
const OUR_HEADERS = ['content-encoding', 'cache-control', 'vary', 'use-as-dictionary', 'etag', 'last-modified']

function application(req, res) {
  if (req.url === '/check') return res.writeHead(req.headers.authorization ? 204 : 401).end()
  if (req.url === '/api/down') return res.writeHead(502).end()
  if (req.url === '/download') res.setHeader('x-accel-redirect', '/private/export.csv')
  return res.writeHead(200, { 'content-type': 'text/html', etag: '"app"', 'x-app': '1' }).end(`The app at ${req.url}`)
}

function essentials({ status, headers, raw, text }) {
  const names = [...USERS_HEADERS, ...(headers['x-app'] ? OUR_HEADERS : [])]
  return {
    status,
    // A listing has the time of day in it.
    body: raw.length === 0 ? '' : text(OLD_SCRIPT).replace(/\d\d:\d\d/g, ''),
    location: headers.location?.replace(/^http:\/\/[^/]+/, ''),
    ...Object.fromEntries(names.map((name) => [name, headers[name]])),
  }
}

async function compare(plain, ours, paths, more = {}) {
  for (const path of paths) {
    for (const [headers, method = 'GET'] of REQUESTS) {
      const ask = ({ send }) => send(path, { ...headers, ...more }, { method })
      const [expected, actual] = await Promise.all([ask(plain), ask(ours)])
      const about = `${method} ${path} ${JSON.stringify(headers)}`
      expect(essentials(actual), about).toEqual(essentials(expected))
      expect(actual.headers['cache-control'] ?? '', about).not.toMatch(/public/)
    }
  }
  expect(ours.seen.stderr).not.toMatch(/\[(?:warn|alert|crit|emerg)/)
}

describe.runIf(NGINX)('beside a plain root', () => {
  const blocks = Object.entries(SERVER_BLOCKS).filter(([name]) => BROTLI_MODULE || !name.includes('brotli'))

  it.each(blocks)('%s', async (name, { http: inHttp = '', server, flags, variants }) => {
    const root = await buildSite()
    const out = await configFor(root, flags)
    const app = (await listen(http.createServer(application))).origin
    const users = `${folderWith({ users: 'ann:{PLAIN}word\n' })}/users`
    function start(first, folder, here) {
      const lines = server({ folder, here, app }).replaceAll('USERS', users)
      return nginx((address) => `${TYPES} ${inHttp} ${first} server { listen ${address}; root ${root}; ${lines} }`)
    }
    const plain = await start('', '', '')
    const ours = await start(...['http', 'server', 'location'].map((part) => `include ${out}/${part}.conf;`))
    await compare(plain, ours, PATHS)
    for (const path of variants) {
      const { coding, headers } = await ours.send(path, { ...offering(OLD_SCRIPT), ...LOGGED_IN })
      expect(coding, path).toMatch(path.endsWith('.js') ? /^dc[bz]$/ : /^(?:br|zstd)$/)
      expect(headers['content-type'], path).toMatch(/^(?:text\/(?:html|javascript); charset=utf-8|application\/wasm)$/)
      if (!name.includes('lifetimes')) expect(headers['cache-control'], path).toMatch(/^private, /)
    }
  })

  it("the manual's lines in the place of try_files, for a folder with no home page and behind a login", async () => {
    const root = await buildSite()
    rmSync(`${root}/index.html`)
    const out = await configFor(root)
    const app = (await listen(http.createServer(application))).origin
    const login = `auth_basic Staff; auth_basic_user_file ${folderWith({ users: 'ann:{PLAIN}word\n' })}/users;`
    const manual = readFileSync(new URL('../../docs/servers.md', import.meta.url), 'utf8')
    const [, recipe] = /```nginx\n(location \/ \{[^`]*)```/.exec(manual)
    const start = (first, lines) =>
      nginx(
        (address) =>
          `${TYPES} ${first} server { listen ${address}; root ${root}; ${lines.replace('{', `{ ${login}`)} }`,
      )
    const plain = await start(
      '',
      `location / { try_files $uri @app; error_page 405 = @app; } location @app { proxy_pass ${app}; }`,
    )
    const ours = await start(
      `include ${out}/http.conf;`,
      recipe.replace('/etc/nginx/wirepress', out).replaceAll('http://127.0.0.1:3000', app),
    )
    await compare(plain, ours, ['/', '/staff', '/staff/', '/users/1', `/${appName(2)}`])
    expect((await ours.get('br', LOGGED_IN, `/${appName(2)}`)).coding).toBe('br')
  })

  it('two sites, one of them with a second folder under a prefix', async () => {
    const [first, second] = [await buildSite(), await buildSite()]
    const outs = [await configFor(first), await configFor(second), await configFor(second, ['--prefix', '/shop'])]
    const start = (inHttp, [a, b, shop]) =>
      nginx(
        (address) => `${TYPES} ${inHttp}
          server { listen ${address}; server_name a.test; ${a} ${shop} }
          server { listen ${address}; server_name b.test; ${b} }`,
      )
    const plain = await start('', [`root ${first};`, `root ${second};`, `location /shop/ { alias ${second}/; }`])
    const including = (name) => outs.map((out) => `include ${out}/${name}.conf;`)
    const ours = await start(including('http').join(' '), including('server'))
    await compare(plain, ours, [...PATHS, ...PATHS.map((path) => `/shop${path}`), '/shopping'], { host: 'a.test' })
    await compare(plain, ours, PATHS, { host: 'b.test' })
    for (const path of ['/', '/shop/', `/${appName(2)}`, `/shop/${appName(2)}`])
      expect((await ours.get('br', { host: 'a.test' }, path)).coding).toBe('br')
  })
})
