import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { serveStatic } from '../../adapters/express'
import { precompress } from '../../src'
import { noise, ROOT, TEXT } from '../support/data'
import { buildReleases, filesOf, linksIn, namesIn, offering, recordsIn } from '../support/releases'
import { staticAdapters } from '../support/static'
import { folderWith } from '../support/system'

const markerOf = async (root) => /wirepress-(\w+)/.exec(await serveStatic(root).link('/'))[1]
const QUICK = { encodings: ['zstd'], levels: { zstd: 3 } }

describe.each(staticAdapters)('$name', ({ serve }) => {
  it('sends a twin only as a delta of its file', async () => {
    const [root] = await buildReleases(1)
    const { send } = await serve(root, {}, { prefix: '/app' })
    const page = await send('/app/')
    const [twin] = linksIn(page, 'http://a/app/')
    expect((await send('/app/', { 'if-none-match': page.headers.etag })).headers.link).toBe(page.headers.link)
    const file = await send('/app/library.js')
    expect(file.headers).toMatchObject({
      'cache-control': 'private, max-age=5',
      'use-as-dictionary': `match="..${twin}"`,
    })
    const delta = await send(twin, { ...offering(file.raw), 'accept-encoding': 'dcz' })
    expect([delta.bytes(file.raw), delta.raw.length < 100]).toEqual([file.raw, true])
    expect(delta.headers).toMatchObject({
      'cache-control': 'public, max-age=2592000',
      'use-as-dictionary': 'match="../app/library.js"',
    })
    for (const headers of [{}, offering('another')])
      expect(await send(twin, headers)).toMatchObject({ status: 204, headers: { 'cache-control': 'no-store' } })
    expect((await send(twin.replace(/\w{16}/, '0'.repeat(16)), offering(file.raw))).status).toBe(404)
  })

  it('redirects the holder of an earlier release once, in private, and nobody else', async () => {
    const roots = await buildReleases(3)
    const { send } = await serve(roots[2])
    const [path, marker] = [`/${namesIn(3).a}`, await markerOf(roots[0])]
    const { status, headers } = await send(path, offering(marker))
    expect([status, headers['cache-control']]).toEqual([307, 'private, max-age=2592000'])
    expect(headers.location).toMatch(/^\?from=\w{10}$/)
    const old = Buffer.from(filesOf(1)[namesIn(1).a])
    const delta = await send(path + headers.location, { ...offering(old), 'accept-encoding': 'br, dcz' })
    expect([delta.coding, delta.text(old)]).toEqual(['dcz', filesOf(3)[namesIn(3).a]])
    for (const [url, given] of [
      [path + headers.location, offering(marker)], // The dictionary has been evicted.
      [path, { 'accept-encoding': 'br' }],
      [path, offering(await markerOf(roots[2]))],
      [path, offering('0123456789', marker)],
      [path, { ...offering(marker), 'accept-encoding': 'br' }],
      [path, { ...offering(marker), 'sec-fetch-dest': 'serviceworker' }],
      [path, { ...offering(marker), 'sec-fetch-site': 'cross-site' }],
    ])
      expect((await send(url, given)).text()).toBe(filesOf(3)[namesIn(3).a])
  })
})

it('gives the link for pages that others render, with the prefix as text', async () => {
  const files = serveStatic((await buildReleases(1))[0])
  expect(await files.link('/a b>\r\n')).toMatch(
    /^<\/a%20b%3E%0D%0A\/library\.js\.\w+\.twin>; rel="compression-dictionary", </,
  )
  expect(await serveStatic(folderWith()).link('/')).toBeUndefined()
  await expect(files.link('a')).rejects.toThrow(/prefix/)
})

it('names the flags that would help, and redirects only above the threshold', async () => {
  const history = folderWith()
  await precompress(folderWith(filesOf(1)), { history, ...QUICK })
  const { suggestions } = await precompress(folderWith(filesOf(2)), { history, ...QUICK })
  expect(suggestions.map(({ flag, bytes }) => [flag, bytes > 8000])).toEqual([
    ['--unhashed', true],
    ['--redirect-above 4kb', true],
  ])
  const [previous] = await buildReleases(1)
  const root = folderWith(filesOf(2))
  await precompress(root, { previous, redirectAbove: 9400, ...QUICK })
  expect(Object.values(recordsIn(root)).filter(({ redirects }) => redirects)).toEqual([])
})

it('offers only the three hundred dictionaries that are worth the most', async () => {
  const name = (at) => `part${at}x-${noise(8, at).toString('hex')}.js`
  const root = folderWith(Object.fromEntries(Array.from({ length: 320 }, (_, at) => [name(at), 'a'.repeat(99 + at)])))
  const { files } = await precompress(root, { hashed: '*', ...QUICK })
  expect(
    files
      .filter(({ match }) => !match)
      .map(({ path }) => path)
      .sort(),
  ).toEqual(Array.from({ length: 20 }, (_, at) => name(at)).sort())
})

it('keeps the releases that were live the longest within historyAge, up to twelve', async () => {
  const [history, root] = [folderWith(), folderWith()]
  const clock = vi.spyOn(Date, 'now')
  onTestFinished(() => clock.mockRestore())
  let hours = 0
  async function deploy(release, livesForHours) {
    clock.mockReturnValue(new Date().getTime() + hours * 3_600_000)
    writeFileSync(join(root, 'a.js'), release + TEXT)
    await precompress(root, { history, historyAge: '14d', ...QUICK })
    hours += livesForHours
    return recordsIn(root)['a.js']
  }
  const weekend = await deploy('weekend', 60)
  let last
  for (let release = 0; release < 16; release++) last = await deploy(release, 1)
  const bases = last.variants.flatMap(({ dictionary }) => dictionary ?? [])
  expect([bases.length, bases.includes(weekend.sha256)]).toEqual([12, true])
  hours += 15 * 24
  expect((await deploy('late', 1)).variants.filter(({ dictionary }) => dictionary)).toHaveLength(3)
})

it('reuses the variants in the history for unchanged content, unless they are damaged', async () => {
  const history = folderWith()
  await precompress(folderWith({ 'a.js': TEXT }), { history, encodings: ['gzip'] })
  // The same content in other bytes shows whether the history's copy was used.
  const [index, folder] = [join(history, 'wirepress-history.json'), join(history, 'wirepress-variants')]
  const [name] = readdirSync(folder)
  const marked = readFileSync(join(folder, name)).fill(7, 4, 8)
  const markedName = (await import('node:crypto')).hash('sha256', marked)
  writeFileSync(join(folder, markedName), marked)
  writeFileSync(index, readFileSync(index, 'utf8').replace(name, markedName))
  async function variantFor(page) {
    const root = folderWith({ 'renamed.js': TEXT, 'index.html': page })
    await precompress(root, { history, encodings: ['gzip'] })
    return readFileSync(join(root, 'renamed.js.gz'))
  }
  expect(await variantFor('second')).toEqual(marked)
  writeFileSync(join(folder, markedName), 'damaged')
  expect(await variantFor('third')).toEqual(readFileSync(join(folder, name)))
})

it('opens a manifest and a history of format 2', async () => {
  const fixture = folderWith()
  cpSync(join(ROOT, 'test/fixtures/build-v2'), fixture, { recursive: true })
  const [site, history] = [join(fixture, 'site'), join(fixture, 'history')]
  const [path, { redirects }] = Object.entries(recordsIn(site)).find(([, record]) => record.redirects)
  const { send } = await staticAdapters[0].serve(site)
  expect(linksIn(await send('/'))).toHaveLength(2)
  expect((await send(`/${path}`, offering(Object.keys(redirects)[0]))).status).toBe(307)
  const next = folderWith({ 'library.js': `${readFileSync(join(site, 'library.js'))}//` })
  expect((await precompress(next, { history, ...QUICK })).notes).toEqual([])
  expect(recordsIn(next)['library.js'].variants.filter(({ dictionary }) => dictionary)).toHaveLength(2)
})
