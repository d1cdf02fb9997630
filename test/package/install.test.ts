// The package as a user gets it: outside this checkout, with one framework beside it and no optional engine.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import zlib from 'node:zlib'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { ROOT, TEXT } from '../support/data'
import { pack, run } from '../support/packed'
import { launch, node, program } from '../support/system'

const GIT = program('git')
const SLOW = { timeout: 600_000 }
const place = mkdtempSync(join(tmpdir(), 'wirepress-'))
const tool = (path) => join(ROOT, 'node_modules', path)
const BEST = zlib.zstdCompress ? 'zstd' : 'br'

/** Prints the coding of one response, and whether it decoded. `compress` and `express` are in scope. */
const CHECK = `() => new Promise((resolve) => {
  const server = express().use(compress(), (req, res) => res.send('text '.repeat(999))).listen(0, '127.0.0.1', () => {
    const headers = { 'accept-encoding': 'zstd, br' }
    http.get({ host: '127.0.0.1', port: server.address().port, headers, agent: false }, async (res) => {
      const coding = res.headers['content-encoding']
      const bytes = Buffer.concat(await res.toArray())
      server.close()
      resolve(coding + ' ' + (String((coding === 'br' ? zlib.brotliDecompressSync : zlib.zstdDecompressSync)(bytes)) === 'text '.repeat(999)))
    })
  })
})`
const MODULES = Object.entries({
  compress: 'wirepress/express',
  express: 'express',
  http: 'node:http',
  zlib: 'node:zlib',
})
const REQUIRES = MODULES.map(([name, from]) => `const ${name} = require('${from}')`).join('\n')
const FILES = {
  'package.json': '{ "private": true }',
  'app.cjs': `${REQUIRES}\nconst check = ${CHECK}\ncheck().then(console.log)`,
  'app.mjs': `${MODULES.map(([name, from]) => `import ${name} from '${from}'`).join('\n')}\nconst check = ${CHECK}\ncheck().then(console.log)`,
  'app.test.js': `${REQUIRES}\ntest('encodes', async () => expect(await (${CHECK})()).toBe('${BEST} true'))
    test('loads every entry', () => { for (const name of ['', '/koa', '/fastify', '/fetch', '/undici', '/vite']) require('wirepress' + name) })
    test('takes a rule', () => { compress({ encodings: ['gzip'], dictionaries: [{ match: '/a/:b' }] }) })`,
}

function projectWith(source, ...flags) {
  const cwd = mkdtempSync(join(place, 'app-'))
  for (const [name, content] of Object.entries(FILES)) writeFileSync(join(cwd, name), content)
  run('npm', ['install', '--prefer-offline', '--no-audit', ...flags, source, 'express@5'], cwd)
  return cwd
}

let packed, tarball, cwd
beforeAll(() => {
  packed = pack(place)
  tarball = packed.tarball
  cwd = projectWith(tarball, '--ignore-scripts')
}, SLOW.timeout)
afterAll(() => rmSync(place, { recursive: true }))

describe('from npm pack', () => {
  it('holds only what users need', () => {
    expect(
      packed.files
        .map(({ path }) => path)
        .filter((path) => !/^dist\/.*\.(m?js|js\.map|d\.m?ts)$/.test(path))
        .sort(),
    ).toEqual(['LICENSE', 'README.md', 'package.json'])
  })

  it.each(['app.mjs', 'app.cjs'])('serves from %s, and says once what would add zstd', async (file) => {
    const { stdout, stderr } = await node([file], { cwd, env: { NODE_PATH: '' } }).exited
    expect([stdout, stderr.match(/npm install zstd-napi/g)?.length]).toEqual([
      `${BEST} true\n`,
      BEST === 'zstd' ? undefined : 1,
    ])
  })

  it.skipIf(BEST === 'zstd')(
    'fails at set-up when zstd is asked for by name, and still serves a prebuilt .zst',
    async () => {
      const asking = await node(['-e', "require('wirepress/express')({ encodings: ['zstd'] })"], {
        cwd,
        env: { NODE_PATH: '' },
      }).exited
      expect(asking.stderr).toMatch(/npm install zstd-napi[^]*WIREPRESS_CODING_UNAVAILABLE/)
      cpSync(join(ROOT, 'test/fixtures/build-v1/dist'), join(cwd, 'site'), {
        recursive: true,
        filter: (path) => !path.endsWith('.json'),
      })
      const [url] = await node(['node_modules/.bin/wirepress', 'serve', 'site', '--port', '0'], {
        cwd,
        env: { NODE_PATH: '' },
      }).printed(/http:\S+/)
      const res = await fetch(`${url}app-Dk3x9QzB.js`, { method: 'HEAD', headers: { 'accept-encoding': 'zstd' } })
      expect(res.headers.get('content-encoding')).toBe('zstd')
    },
  )

  it('serves under Jest', SLOW, async () => {
    expect(await node([tool('jest/bin/jest.js'), '--rootDir', cwd, '-i'], { cwd }).exited).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('3 passed'),
    })
  })

  it('serves from an esbuild bundle', async () => {
    const outfile = join(place, 'alone', 'bundle.cjs')
    const { warnings } = await (
      await import('esbuild')
    ).build({ entryPoints: [join(cwd, 'app.mjs')], bundle: true, platform: 'node', outfile })
    expect([warnings, (await node([outfile], { cwd: place, env: { NODE_PATH: '' } }).exited).stdout]).toEqual([
      [],
      `${BEST} true\n`,
    ])
  })

  it('runs the command', async () => {
    mkdirSync(join(cwd, 'public'))
    writeFileSync(join(cwd, 'public/a.css'), TEXT)
    expect(
      (await launch(join(cwd, 'node_modules/.bin/wirepress'), ['precompress', 'public'], { cwd }).exited).code,
    ).toBe(0)
    expect(zlib.brotliDecompressSync(readFileSync(join(cwd, 'public/a.css.br'))).toString()).toBe(TEXT)
  })

  it('passes publint and are-the-types-wrong', SLOW, async () => {
    expect(await node([tool('.bin/publint'), 'run', tarball, '--strict']).exited).toMatchObject({ code: 0 })
    expect(await node([tool('.bin/attw'), tarball, '--no-definitely-typed']).exited).toMatchObject({ code: 0 })
  })
})

// npm builds a git dependency with all its dev dependencies, which takes minutes, so CI does it on one Node only.
it.skipIf(!GIT || !process.env.INSTALL_FROM_GIT)('installs from a git URL (set INSTALL_FROM_GIT=1)', SLOW, async () => {
  const project = projectWith(`git+${pathToFileURL(ROOT)}`)
  for (const file of ['app.mjs', 'app.cjs'])
    expect((await node([file], { cwd: project, env: { NODE_PATH: '' } }).exited).stdout).toBe(`${BEST} true\n`)
  expect(run(join(project, 'node_modules/.bin/wirepress'), ['--help'], project)).toContain('precompress')
})
