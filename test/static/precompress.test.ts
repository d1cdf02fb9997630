import { hash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import zlib from 'node:zlib'
import { URLPattern } from 'urlpattern-polyfill/urlpattern'
import { describe, expect, it, vi } from 'vitest'
import { precompress } from '../../src'
import { hashedAmong } from '../../src/static/build/names/hashed-names'
import { clientFor } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, noise, ROOT, TEXT } from '../support/data'
import { decode } from '../support/decode'
import { cli, folderWith, launch } from '../support/system'

const listing = (root) =>
  readdirSync(root, { recursive: true })
    .filter((name) => statSync(join(root, name)).isFile())
    .sort()
const read = (root, name) => readFileSync(join(root, name))
const CODING_OF = { br: 'br', zst: 'zstd', gz: 'gzip' }

it('writes three variants of each compressible file, where they are smaller', async () => {
  const root = folderWith({
    'a/b.css': TEXT,
    'tiny.js': 'a',
    'random.txt': noise(5000),
    'photo.png': TEXT,
    '.git/config.txt': TEXT,
    'empty.js': '',
  })
  const report = await precompress(root)
  expect(listing(root).filter((name) => /\.(br|zst|gz)$/.test(name))).toEqual([
    'a/b.css.br',
    'a/b.css.gz',
    'a/b.css.zst',
  ])
  for (const [suffix, coding] of Object.entries(CODING_OF))
    expect(decode(coding, read(root, `a/b.css.${suffix}`)).toString()).toBe(TEXT)
  expect([report.written, report.files.length, report.totals.br < report.totals.identity]).toEqual([3, 4, true])
})

it('skips what is up to date whatever the times say, and redoes what is not', async () => {
  const root = folderWith({ 'a.css': TEXT, 'b.css': TEXT, 'c.css': TEXT, 'tiny.js': 'a' })
  await precompress(root)
  utimesSync(join(root, 'a.css'), 9e9, 9e9)
  expect(await precompress(root)).toMatchObject({ written: 0, removed: 0 })
  writeFileSync(join(root, 'a.css'), `${TEXT}!`)
  writeFileSync(join(root, 'b.css'), 'b')
  rmSync(join(root, 'c.css.gz'))
  expect(await precompress(root)).toMatchObject({ written: 4, removed: 3 })
  expect(decode('br', read(root, 'a.css.br')).toString()).toBe(`${TEXT}!`)
})

it('removes and replaces only what it made itself', async () => {
  const theirs = { 'notes.txt.gz': zlib.gzipSync('other notes'), 'orphan.js.br': 'theirs' }
  const root = folderWith({ 'a.css': TEXT, 'notes.txt': TEXT, ...theirs })
  expect((await precompress(root)).notes).toEqual([expect.stringContaining('"notes.txt.gz"')])
  writeFileSync(join(root, 'a.css.gz'), 'replaced since')
  for (const name of ['a.css', 'notes.txt']) rmSync(join(root, name))
  await precompress(root)
  expect(listing(root)).toEqual(['.wirepress.json', 'a.css.gz', ...Object.keys(theirs)])
  expect(read(root, 'notes.txt.gz')).toEqual(theirs['notes.txt.gz'])
})

it('makes a corrupt manifest again, and refuses a newer one', async () => {
  const root = folderWith({ 'a.css': TEXT })
  await precompress(root)
  const manifest = read(root, '.wirepress.json')
  writeFileSync(join(root, '.wirepress.json'), '{')
  expect((await precompress(root)).notes).toEqual([expect.stringContaining('corrupt')])
  expect(read(root, '.wirepress.json')).toEqual(manifest)
  writeFileSync(join(root, '.wirepress.json'), '{"format":2}')
  await expect(precompress(root)).rejects.toThrow(/\.wirepress\.json.*newer wirepress/)
})

it('streams a file that is too large to hold', { timeout: 120_000 }, async () => {
  const bytes = Buffer.alloc(33 * 2 ** 20)
  const root = folderWith({ 'big.txt': bytes })
  await precompress(root)
  for (const [suffix, coding] of Object.entries(CODING_OF))
    expect(decode(coding, read(root, `big.txt.${suffix}`)).equals(bytes)).toBe(true)
})

describe('earlier releases', () => {
  it.each([
    ['assets/index-BxK3_a-d.js', 'assets/index-C-9qLmZ2.js', '/assets/index-*.js'],
    ['main.3f2a9c1be07d4a5b6c7d.js', 'main.aa0b1c2d3e4f5a6b7c8d.js', '/main.*.js'],
    ['js/787.28cb0dcd.chunk.js', 'js/787.9f1e77ab.chunk.js', '/js/787.*.chunk.js'],
    ['app-5FT7QX2M.css', 'app-QWERTYUI.css', '/app-*.css'],
    ['é (1)/a+b-Dk3x9QzB.js', 'é (1)/a+b-B7pLw2Xc.js', '/%C3%A9%20\\(1\\)/a\\+b-*.js'],
    ['app.js', 'app.js', '/app.js'],
  ])('pairs %s with %s', async (before, after, match) => {
    const [one, two] = [BUNDLE_V1.subarray(0, 9000), BUNDLE_V1.subarray(50, 9100)]
    const root = folderWith({ [after]: BUNDLE_V2.subarray(0, 9000) })
    const { files } = await precompress(root, {
      previous: [folderWith({ [before]: one }), folderWith({ [before]: two })],
    })
    expect(files[0].match).toBe(match)
    expect(new URLPattern(match, 'http://h').test(`http://h/${before}`)).toBe(true)
    for (const earlier of [one, two]) {
      for (const coding of ['dcb', 'dcz'])
        expect(decode(coding, read(root, `${after}.${hash('sha256', earlier)}.${coding}`), earlier)).toEqual(
          read(root, after),
        )
    }
  })

  it('gives each stem its pattern, and a browser the narrowest', async () => {
    const names = ['index-BxK3_a-d.js', 'index-legacy-C-9qLmZ2.js', 'index-Dk3x9QzB.css']
    const { files, notes } = await precompress(folderWith(Object.fromEntries(names.map((name) => [name, TEXT]))))
    expect([files.map(({ match }) => match), notes]).toEqual([
      ['/index-*.js', '/index-*.css', '/index-legacy-*.js'],
      [],
    ])
  })

  it('keeps the wildcard when the earlier version is still in the folder', async () => {
    const earlier = { 'app-B7pLw2Xc.js': TEXT }
    const { files } = await precompress(folderWith({ ...earlier, 'app-Dk3x9QzB.js': `${TEXT}!` }), {
      previous: folderWith(earlier),
    })
    expect(files.map(({ match }) => match)).toEqual(['/app-*.js', '/app-*.js'])
  })

  it('does not take words, versions or dates for hashes', () => {
    const names = [
      'chart-settings.js',
      'Inter-SemiBold.ttf',
      'report-20260101.json',
      'jquery-3.7.1.min.js',
      'icon-1024x768.svg',
      'my-app-main.js',
      'a-userList.js',
      'post-Dk3x9QzB.html',
    ]
    expect([...hashedAmong(names).keys()]).toEqual([])
  })
})

describe('the command', () => {
  it('prints plain progress and a table, or JSON', async () => {
    const root = folderWith({ 'a.css': TEXT })
    const { code, stdout, stderr } = await cli(['precompress', root]).exited
    expect([code, stderr]).toEqual([0, 'Compressing: 1 of 1\n'])
    expect(stdout).toMatch(/^File +original +gzip +zstd +br\na\.css +5,520( +\d+){3}\nTotal/)
    expect(JSON.parse((await cli(['precompress', root, '--json']).exited).stdout)).toMatchObject({
      written: 0,
      files: [{ path: 'a.css' }],
    })
    expect((await cli(['precompress', '--help']).exited).stdout).toContain('--previous')
  })

  it('fails with the name of the file or folder', async () => {
    const root = folderWith({ 'a.css': TEXT })
    mkdirSync(join(root, 'a.css.br'))
    expect(await cli(['precompress', root]).exited).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('a.css.br'),
    })
    expect(await cli(['precompress', root, '--previous', 'gone']).exited).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('"gone"'),
    })
  })

  it.skipIf(process.platform === 'win32')('leaves nothing half-written when the disk refuses more', async () => {
    const root = folderWith({ 'a.js': BUNDLE_V2 })
    const command = `trap '' XFSZ; ulimit -f 8; exec "$0" "$1" precompress "$2"`
    const { code, stderr } = await launch('sh', [
      '-c',
      command,
      process.execPath,
      join(ROOT, 'dist/src/cli/main.js'),
      root,
    ]).exited
    expect([code, stderr, listing(root)]).toEqual([
      1,
      expect.stringMatching(/Cannot write ".*a\.js\./),
      ['.wirepress-journal', 'a.js'],
    ])
  })

  it('picks up after a kill, and still knows which files are its own', async () => {
    const names = Array.from({ length: 40 }, (_, at) => `${at}.js`)
    const root = folderWith(Object.fromEntries(names.map((name) => [name, BUNDLE_V2])))
    const run = cli(['precompress', root])
    await vi.waitFor(() => expect(existsSync(join(root, '0.js.br'))).toBe(true), { timeout: 20_000, interval: 5 })
    run.child.kill('SIGKILL')
    await run.exited
    for (const [, name, suffix] of listing(root)
      .join('\n')
      .matchAll(/^(.*\.(br|zst|gz))$/gm))
      expect(decode(CODING_OF[suffix], read(root, name)).equals(BUNDLE_V2)).toBe(true)
    for (const name of names) rmSync(join(root, name))
    await precompress(root)
    expect(listing(root)).toEqual(['.wirepress.json'])
  })

  it('serves a folder, with a line for each request', async () => {
    const root = folderWith({ 'a.css': TEXT })
    const run = cli(['serve', root, '--port', '0'])
    const [, port] = await run.printed(/http:\/\/127\.0\.0\.1:(\d+)/)
    const res = await clientFor(port).get('br', {}, '/a.css')
    await run.printed(new RegExp(`200 br +${res.raw.length} bytes +GET /a.css`))
    expect([res.text(), (await clientFor(port).get('br', {}, '/b')).status]).toEqual([TEXT, 404])
    expect(await cli(['serve', root, '--port', port]).exited).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^[^\n]*in use[^\n]*\n$/),
    })
  })
})
