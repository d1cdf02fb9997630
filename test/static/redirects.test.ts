// Which files are redirected, where to, and what a client that is not redirected gets.
import { hash } from 'node:crypto'
import { cpSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { precompress } from '../../src'
import { readScript } from '../../src/static/build/files/scripts'
import { proofOf, servedMarkerPattern } from '../../src/static/markers'
import { noise, ROOT } from '../support/data'
import { buildReleases, filesOf, namesIn, offering, recordsIn } from '../support/releases'
import { staticAdapters } from '../support/static'
import { folderWith } from '../support/system'

const QUICK = { encodings: ['zstd'], levels: { zstd: 3 }, hashed: 'c/*', redirectAbove: '4kb' }
const AS_SCRIPT = { 'sec-fetch-dest': 'script', 'sec-fetch-mode': 'cors', 'sec-fetch-site': 'same-origin' }
const chunk = (name, release) => `c/${hash('md5', name + release).slice(0, 16)}.js`
const code = (seed, statements, size = 9000) => `/*${noise(size, seed).toString('base64')}*/\n${statements}\n`
const keyOf = (content) => hash('sha256', content).slice(0, 10)

async function built(filesIn, options = {}) {
  const history = folderWith()
  const roots = [folderWith(filesIn(1)), folderWith(filesIn(2))]
  for (const root of roots) await precompress(root, { history, ...QUICK, ...options })
  return roots
}

it.each([
  ["new URL('./a.png', import.meta.url)", false],
  ['new URL(`a.png`,import.meta.url).href', false],
  ["import.meta.resolve('./a.js')", false],
  ["load(() => import('./a.js'), __vite__mapDeps([0, 1]), import.meta.url)", false],
  ["// import.meta.url\n'import.meta.url'; /import.meta.url/", false],
  ["new Worker(new URL('/a.js', '' + import.meta.url))", false],
  ['import.meta.resolve ? import.meta.resolve(name) : new URL(name, import.meta.url).href', false],
  ['import(import.meta.url)', true],
  ['const { url } = import /* */ . meta', true],
  ["import.meta['url']", true],
  ['`${import.meta.url}`', true],
  ["define('a', [], import.meta.url)", true],
  ["new URL('', import.meta.url)", true],
  ["new URL('#a', import.meta.url)", true],
  ['new URL(path, import.meta.url)', true],
])('%s uses its own URL: %s', (text, expected) => expect(readScript(text).usesOwnUrl).toBe(expected))

it.each([
  ['a script in a page', (name) => ({ 'index.html': `<script src="/${name}"></script>` }), '', true],
  [
    "a chunk in a bundler's table",
    (name) => ({ [`c/main-${name.slice(2)}`]: `load({ 1: "${name.slice(2, -3)}" })` }),
    '',
    true,
  ],
  ['a module that nothing names', () => ({}), 'export default 1', true],
  ['a script that nothing names', () => ({}), '', false],
  ['a script that cannot be read', (name) => ({ 'index.html': `<script src="/${name}"></script>` }), '"open', false],
  [
    'a script of a page and of a service worker',
    (name) => ({ 'index.html': `<script src="/${name}"></script>`, 'sw.js': `self.importScripts('/${name}')` }),
    '',
    false,
  ],
  [
    'a script beside a worker that works its imports out',
    (name) => ({ 'index.html': `<script src="/${name}"></script>`, 'sw.js': 'importScripts(self.library)' }),
    '',
    false,
  ],
  [
    'a script of a page, which also starts it as a worker,',
    (name) => ({ 'index.html': `<script src="/${name}"></script><script>new Worker("/${name}")</script>` }),
    '',
    false,
  ],
  ['a module of a service worker', (name) => ({ 'sw.js': `import './${name}'` }), 'export {}', false],
  ...[
    ['starts as a worker', (name) => `new Worker('${name}', { type: 'module' })`, false],
    ['imports', (name) => `import('${name}')`, true],
  ].map(([verb, start, expected]) => [
    `what a hashed module imports, which a script ${verb},`,
    (name) => ({
      [`c/job-${name.slice(2)}`]: `import './${name.slice(2)}'`,
      [`c/main-${name.slice(2)}`]: start(`./job-${name.slice(2)}`),
    }),
    'export {}',
    expected,
  ]),
  [
    'a module that a chunk of the page imports, whose own name does not look hashed,',
    (name) => ({
      'index.html': '<script type="module" src="/main.js"></script>',
      'main.js': "import('./late.js')",
      'late.js': `import './${name}'`,
    }),
    'export {}',
    true,
  ],
  [
    'a module that a page prefetches',
    (name) => ({ 'a.html': `<link rel=prefetch href=/${name}>` }),
    'export {}',
    false,
  ],
  ["a module in a service worker's precache", (name) => ({ 'sw.js': `precache(['/${name}'])` }), 'export {}', false],
  [
    'a module in a hashed list that a service worker imports',
    (name) => ({
      'sw.js': `importScripts('c/list-${name.slice(2)}')`,
      [`c/list-${name.slice(2)}`]: `self.files = ['/${name}']`,
    }),
    'export {}',
    false,
  ],
  [
    'a module that a page names with a query',
    (name) => ({ 'a.html': `<script src="/${name}?v=2"></script>` }),
    'export {}',
    false,
  ],
  [
    'a module under an import map with scopes',
    () => ({ 'index.html': '<script type="importmap">{"scopes":{}}</script>' }),
    'export {}',
    false,
  ],
])('%s is redirected: %#', async (_name, othersFor, statements, expected) => {
  const [, root] = await built((release) => ({
    [chunk('owner', release)]: code(1, `export default ${release}`, 400_000),
    [chunk('file', release)]: code(2, `${release};${statements}`),
    ...othersFor(chunk('file', release)),
  }))
  expect(recordsIn(root)[chunk('file', 2)].redirects !== undefined).toBe(expected)
})

it('takes no pattern and no delta away that the build has without the option', async () => {
  const [plain, redirected] = [await buildReleases(2, {}, {}), await buildReleases(2, {}, { redirectAbove: '4kb' })]
  const owner = Buffer.from(filesOf(1)[namesIn(1).a])
  for (const [path, { match }] of Object.entries(recordsIn(plain[1]))) {
    if (match?.includes('*')) expect(recordsIn(redirected[1])[path].match).toBe(match)
  }
  const { send } = await staticAdapters[0].serve(redirected[1])
  const precached = await send(`/${namesIn(2).a}`, { ...offering(owner), 'sec-fetch-dest': 'empty' })
  expect([precached.coding, precached.text(owner)]).toEqual([expect.stringMatching(/^dc/), filesOf(2)[namesIn(2).a]])
})

describe.each(staticAdapters)('$name', ({ serve }) => {
  const OWNER = Buffer.from(filesOf(1)[namesIn(1).a])
  const PATH = `/${namesIn(2).b}`

  it('redirects by the query alone only a dictionary that is not offered for a URL with a query', async () => {
    const roots = await buildReleases()
    const use = (await (await serve(roots[0])).send(`/${namesIn(1).a}`)).headers['use-as-dictionary']
    expect(use).toBe(`match="../c/*.js?", id="${keyOf(OWNER)}"`)
    const { send } = await serve(roots[1])
    const locationFor = async (id) => (await send(PATH, { ...offering(OWNER, id), ...AS_SCRIPT })).headers.location
    expect(await locationFor(keyOf(OWNER))).toMatch(/^\?from=\w{10}$/)
    // A proxy drops the id, and then the query.
    const { pathname } = new URL(await locationFor(undefined), `http://a${PATH}`)
    expect((await send(pathname, { ...offering(OWNER), ...AS_SCRIPT })).text(OWNER)).toBe(filesOf(2)[namesIn(2).b])
    expect((await send(pathname.replace(/-\w{10}/, '-0123456789'))).status).toBe(404)
  })

  it("gives a redirect the file's headers and lifetime, and keeps it from requests of other kinds", async () => {
    const [, root] = await buildReleases()
    const setting = (name, value) => ({
      maxAge: '1y',
      setHeaders: (res) => (res.setHeader ?? res.set).call(res, name, value),
    })
    const ask = async (options, more?) =>
      (await serve(root, options)).send(PATH, { ...offering(OWNER), ...AS_SCRIPT, ...more })
    expect((await ask(setting('access-control-allow-origin', '*'))).headers).toMatchObject({
      'access-control-allow-origin': '*',
      'cache-control': 'private, max-age=31536000',
      vary: expect.stringContaining('Sec-Fetch-Dest, Sec-Fetch-Site'),
    })
    const asWorker = { 'sec-fetch-mode': 'no-cors', referer: 'http://a/' }
    const asTag = { ...asWorker, 'sec-ch-ua-mobile': '?0' }
    const byTag = await ask({}, asTag)
    expect([byTag.status, byTag.headers.vary]).toEqual([307, expect.stringMatching(/Sec-Purpose, Sec-CH-UA-Mobile$/)])
    expect((await ask({}, asWorker)).status).toBe(200)
    expect((await ask(setting('cdn-cache-control', 'max-age=60'))).status).toBe(200)
    expect((await ask({}, { ...asTag, referer: 'http://a/sw.js' })).status).toBe(200)
  })
})

it("gives no file under a second name that is made from the file's hash", async () => {
  const [, root] = await buildReleases()
  const { send } = await staticAdapters[0].serve(root)
  const { sha256, proof } = recordsIn(root)[namesIn(2).b]
  const statusFor = async (guess) => (await send(`/${namesIn(2).b.replace('/', `/wirepress-${guess}.`)}`)).status
  const guesses = [proof, sha256.slice(0, 10), keyOf(`second name ${sha256}`)]
  expect(await Promise.all(guesses.map(statusFor))).toEqual([200, 404, 404])
})

it("follows the keys in a dictionary's id only if that dictionary is of the present release", async () => {
  const [, root] = await buildReleases()
  const { send } = await staticAdapters[0].serve(root)
  const earlierKey = keyOf(filesOf(1)[namesIn(1).a])
  const statusFor = async (held) =>
    (await send(`/${namesIn(2).b}`, { ...offering(held, `${keyOf(held)} ${earlierKey}`), ...AS_SCRIPT })).status
  expect([await statusFor(filesOf(2)[namesIn(2).a]), await statusFor('a file of another release')]).toEqual([307, 200])
})

it('leads a renumbered chunk to the pattern of its earlier number', async () => {
  const nameIn = (release) => `c/${release}00.${hash('md5', `${release}`).slice(0, 8)}.js`
  const roots = await built((release) => ({ [nameIn(release)]: code(1, `export default ${release}`) }))
  const first = await staticAdapters[0].serve(roots[0])
  const marker = Object.keys(recordsIn(roots[1])[nameIn(2)].redirects)[0]
  expect((await first.send(`/c/wirepress-${marker}.js`)).headers['use-as-dictionary']).toMatch(/^match="..\/c\/\*s\?"/)
  const { send } = await staticAdapters[0].serve(roots[1])
  const { location } = (await send(`/${nameIn(2)}`, { ...offering(marker, marker), ...AS_SCRIPT })).headers
  expect(location).toMatch(/^\.\/100\..*\.js\?from=/)
  const old = Buffer.from(code(1, 'export default 1'))
  const delta = await send(`/c/${location.slice(2)}`, offering(old))
  expect([delta.coding, delta.text(old)]).toEqual(['dcz', code(1, 'export default 2')])
})

it('opens a manifest and a history that have second names', async () => {
  const fixture = folderWith()
  cpSync(join(ROOT, 'test/fixtures/build-v2-second-names'), fixture, { recursive: true })
  const [site, history] = [join(fixture, 'site'), join(fixture, 'history')]
  const [path, { stems }] = Object.entries(recordsIn(site)).find(([, record]) => record.stems)
  const [marker] = Object.keys(stems)
  const { send } = await staticAdapters[0].serve(site)
  const { location } = (await send(`/${path}`, { ...offering(marker, marker), ...AS_SCRIPT })).headers
  const text = readFileSync(join(site, path), 'utf8')
  expect((await send(`/c/${location.slice(2)}`)).text()).toBe(text)
  const next = folderWith({ 'c/300.0a1b2c3d.js': `${text}//` })
  await precompress(next, { history, ...QUICK, redirectAbove: '2kb' })
  expect(Object.values(recordsIn(next)['c/300.0a1b2c3d.js'].stems)).toContain('200.')
})

it("gives a marker at the root a pattern that matches no page's URL", () => {
  expect(['/*.js', '/*.css', '/c/*.js'].map(servedMarkerPattern)).toEqual(['/*js?', '/*css?', '/c/*s?'])
})

it('keeps a file that has a twin and no ETag fit for a 304', async () => {
  const [root] = await buildReleases(1)
  const asTag = { 'sec-ch-ua': '"Chromium"', 'sec-fetch-dest': 'script' }
  const varyWith = async (etag) =>
    (await (await staticAdapters[0].serve(root, { etag })).send('/library.js', asTag)).headers.vary
  expect([await varyWith(true), await varyWith(false)]).toEqual(['*', 'Accept-Encoding, Available-Dictionary'])
})

it('gives no second name to a file that is too large to be read whole', async () => {
  const root = folderWith({ [chunk('large', 1)]: Buffer.alloc(33 * 2 ** 20, ';') })
  await precompress(root, QUICK)
  const { hashed, proof } = recordsIn(root)[chunk('large', 1)]
  expect([hashed, proof]).toEqual([true, undefined])
})

it('a second name answers for as long as its file is there, whatever became of the manifest', async () => {
  const [, root] = await buildReleases()
  const path = namesIn(2).b
  const second = `/c/wirepress-${recordsIn(root)[path].proof}.${path.slice(2)}`
  rmSync(join(root, '.wirepress.json'))
  const { send } = await staticAdapters[0].serve(root)
  expect((await send(second)).text()).toBe(filesOf(2)[path])
  expect((await send(second.replace(/-\w{10}/, '-0123456789'))).status).toBe(404)
})

it('gives no second name to a file whose name is not hashed', async () => {
  const content = Buffer.from('const pin = 1234')
  const { send } = await staticAdapters[0].serve(folderWith({ 'config.js': content }))
  expect((await send(`/wirepress-${proofOf(content)}.config.js`)).status).toBe(404)
})

it('gives a browser a 304 for a file that came as a delta, also once its dictionary has expired', async () => {
  const [, root] = await buildReleases()
  const { send } = await staticAdapters[0].serve(root)
  const path = `/${namesIn(2).a}`
  const { etag } = (await send(path, offering(filesOf(1)[namesIn(1).a]))).headers
  const again = { 'accept-encoding': 'br', 'sec-ch-ua': '"Chromium"', 'if-none-match': etag }
  expect([(await send(path, again)).status, (await send(path, { ...again, via: '1.1 a' })).status]).toEqual([304, 200])
})
