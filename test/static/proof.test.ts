// A long lifetime needs proof, nothing private is published, and nothing of the user's is lost.
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import zlib from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { precompress } from '../../src'
import { TEXT } from '../support/data'
import { staticAdapters } from '../support/static'
import { cli, folderWith } from '../support/system'

const { serve } = staticAdapters[0]
const SCRIPT = 'app-Dk3x9QzB.js'
const PAGE = `<script src="/${SCRIPT}"></script>${TEXT}`
const MONTH = 'public, max-age=2592000'
const NONE = 'public, max-age=0'
const filesIn = (root) => readdirSync(root, { recursive: true }).filter((path) => statSync(join(root, path)).isFile())
const lifetimeOf = async (root, path) => (await (await serve(root)).get('br', {}, `/${path}`)).headers['cache-control']

describe('a long lifetime', () => {
  it('is not given for the look of one name, and the report says how to get it', async () => {
    const root = folderWith({ [SCRIPT]: TEXT })
    expect((await precompress(root)).hashed).toEqual({ unproved: 1 })
    expect(await lifetimeOf(root, SCRIPT)).toBe(NONE)
    expect((await cli(['precompress', root]).exited).stdout).toMatch(/1 more only look hashed.*--hashed/)
  })

  it.each([
    ['referenced', { 'index.html': PAGE }, {}, 1],
    ['siblings', { 'docs-B7pLw2Xc.js': `b${TEXT}` }, {}, 2],
    ['declared', {}, { hashed: '*.js' }, 1],
  ])('is given to a name that is %s', async (reason, others, options, names) => {
    const root = folderWith({ [SCRIPT]: TEXT, ...others })
    expect((await precompress(root, options)).hashed).toEqual({ [reason]: names })
    expect(await lifetimeOf(root, SCRIPT)).toBe(MONTH)
  })

  it('is never inferred with inferHashed off', async () => {
    const root = folderWith({ [SCRIPT]: TEXT, 'index.html': PAGE })
    await precompress(root, { inferHashed: false })
    expect(await lifetimeOf(root, SCRIPT)).toBe(NONE)
  })

  it('ends for good once a name has held other content', async () => {
    const root = folderWith({ [SCRIPT]: TEXT, 'index.html': PAGE })
    await precompress(root)
    writeFileSync(join(root, SCRIPT), `changed${TEXT}`)
    expect(await lifetimeOf(root, SCRIPT)).toBe(NONE)
    await precompress(root)
    await precompress(root)
    expect(await lifetimeOf(root, SCRIPT)).toBe(NONE)
  })

  it('stays ended after the history has let go of the release that showed it', async () => {
    const history = folderWith()
    let root
    for (const [release, code] of ['a', 'b', 'b', 'b', 'b', 'b', 'b'].entries()) {
      root = folderWith({ [SCRIPT]: code + TEXT, 'index.html': PAGE + release })
      await precompress(root, { history, encodings: ['gzip'] })
    }
    expect(await lifetimeOf(root, SCRIPT)).toBe(NONE)
  })
})

describe('private files', () => {
  const PRIVATE = { 'config.php': TEXT, 'app.js.map': TEXT, 'node_modules/a/index.js': TEXT }

  it.each([
    [{}, []],
    [{ include: '*' }, []],
    [{ sourceMaps: true }, ['app.js.map.gz']],
    [{ include: '*.php' }, ['config.php.gz']],
    [{ include: 'node_modules/**' }, ['node_modules/a/index.js.gz']],
  ])('get variants only when their kind is asked for: %o', async (options, made) => {
    const root = folderWith(PRIVATE)
    await precompress(root, { encodings: ['gzip'], ...options })
    expect(filesIn(root).filter((path) => path.endsWith('.gz'))).toEqual(made)
  })

  it('are not served through a variant once they are deleted', async () => {
    const root = folderWith({ 'secret.js': TEXT })
    await precompress(root)
    rmSync(join(root, 'secret.js'))
    const { get } = await serve(root)
    for (const path of ['/secret.js', '/secret.js.br', '/secret.js.gz'])
      expect((await get('br', {}, path)).status).toBe(404)
  })

  it('have variants and copies in the history that are as readable as they are', async () => {
    const [root, history] = [folderWith({ 'a.js': TEXT }), folderWith()]
    for (const mode of [0o600, 0o644, 0o640]) {
      chmodSync(join(root, 'a.js'), mode)
      await precompress(root, { history })
      const copies = filesIn(history).filter((path) => /[0-9a-f]{64}/.test(path))
      const derived = [...copies.map((path) => join(history, path)), join(root, 'a.js.br'), join(root, 'a.js.gz')]
      expect(copies.length).toBeGreaterThan(0)
      expect(new Set(derived.map((path) => statSync(path).mode & 0o777))).toEqual(new Set([mode]))
    }
  })
})

describe("the user's files", () => {
  it('are not taken for ours because they have the bytes that we would write', async () => {
    const ours = folderWith({ 'a.txt': TEXT })
    await precompress(ours)
    const root = folderWith({ 'a.txt': TEXT, 'a.txt.gz': readFileSync(join(ours, 'a.txt.gz')) })
    await precompress(root)
    rmSync(join(root, 'a.txt'))
    await precompress(root)
    expect(readdirSync(root).filter((name) => name.startsWith('a.'))).toEqual(['a.txt.gz'])
  })

  it('are set aside, whole and unserved, when the manifest is corrupt', async () => {
    const archive = zlib.gzipSync('the only copy')
    const root = folderWith({ 'a.txt': TEXT, 'a.txt.gz': archive, '.wirepress.json': '{' })
    await precompress(root)
    expect(zlib.gunzipSync(readFileSync(join(root, 'a.txt.gz'))).toString()).toBe(TEXT)
    const aside = filesIn(root).filter((path) => readFileSync(join(root, path)).equals(archive))
    expect(aside).toHaveLength(1)
    expect((await (await serve(root, { dotfiles: 'allow' })).get('', {}, `/${aside[0]}`)).status).toBe(404)
  })

  it('keep their own history when two apps share one', async () => {
    const history = folderWith()
    const [shop, blog] = [folderWith(), folderWith()]
    const build = (root, text) => {
      writeFileSync(join(root, 'app.js'), text + (root === shop ? TEXT : 'blog '.repeat(99)))
      return precompress(root, { history, encodings: ['zstd'] })
    }
    for (const text of ['a', 'b']) await build(shop, text)
    for (const text of ['a', 'b', 'c', 'd', 'e']) await build(blog, text)
    expect((await build(shop, 'c')).files[0].sizes.dcz).toBeLessThan(100)
  })

  it('are compressed around names that are odd or too long', async () => {
    const odd = ['a b$;"#?.js', 'new\nline.js', '__proto__', `${'n'.repeat(251)}.js`]
    const root = folderWith(Object.fromEntries([...odd, 'plain.js'].map((name) => [name, TEXT])))
    expect((await cli(['precompress', root, '--history', folderWith()]).exited).code).toBe(0)
    for (const name of ['plain.js', odd[0], odd[1]]) expect(existsSync(join(root, `${name}.br`))).toBe(true)
  })

  it('are never written over by train, which names the line of a bad sample', async () => {
    const lines = Array.from({ length: 60 }, (_, id) => JSON.stringify({ id, text: TEXT.slice(0, 400) }))
    const cwd = folderWith({ 'a.json': lines[0], 'b.ndjson': [lines[1], '{oops', ...lines].join('\n') })
    expect((await cli(['train', '-o', 'a.json', 'b.ndjson'], { cwd }).exited).code).not.toBe(0)
    expect(readFileSync(join(cwd, 'a.json'), 'utf8')).toBe(lines[0])
    expect((await cli(['train', 'b.ndjson', '-o', 'api.dict'], { cwd }).exited).stderr).toMatch(/line 2\b/i)
  })
})

describe('options', () => {
  it('writes only the codings that are named, at their levels, and for added types', async () => {
    const root = folderWith({ 'a.js': TEXT, 'b.glb': TEXT })
    await precompress(root, { encodings: ['gzip'], levels: { gzip: 1 } })
    const quick = statSync(join(root, 'a.js.gz')).size
    await precompress(root, { encodings: ['gzip'] })
    expect(statSync(join(root, 'a.js.gz')).size).toBeLessThan(quick)
    await precompress(root, { encodings: ['br'], addTypes: ['.glb'] })
    expect(readdirSync(root).sort()).toEqual(['.wirepress.json', 'a.js', 'a.js.br', 'b.glb', 'b.glb.br'])
  })

  it('deletes originals, keeps their variants in later runs, and serves them with compressedOnly', async () => {
    const root = folderWith({ 'a.js': TEXT, 'tiny.js': 'x' })
    await precompress(root, { deleteOriginals: true })
    await precompress(root)
    expect([existsSync(join(root, 'a.js')), existsSync(join(root, 'tiny.js'))]).toEqual([false, true])
    const { get } = await serve(root, { compressedOnly: true })
    for (const coding of ['br', 'identity']) expect((await get(coding, {}, '/a.js')).text()).toBe(TEXT)
  })

  it('serves a subfolder by the manifest above it', async () => {
    const root = folderWith({ [`assets/${SCRIPT}`]: TEXT, 'index.html': PAGE })
    await precompress(root)
    const { get } = await serve(join(root, 'assets'), {}, { prefix: '/static' })
    const { headers } = await get('br, dcb', {}, `/static/${SCRIPT}`)
    expect(headers).toMatchObject({ 'cache-control': MONTH, 'use-as-dictionary': expect.stringContaining('app-*.js') })
  })
})
