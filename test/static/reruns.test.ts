// Builds that follow one another, in one folder or on one history.
import { hash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { precompress } from '../../src'
import { noise, TEXT } from '../support/data'
import { offering, recordsIn } from '../support/releases'
import { staticAdapters } from '../support/static'
import { folderWith } from '../support/system'

const QUICK = { encodings: ['zstd'], levels: { zstd: 3 } }
const { serve } = staticAdapters[0]
const script = (release, seed = 1) => `/*${noise(3000, seed).toString('base64')}*/ ${release}`
const nameOf = (release) => `app-${hash('sha256', `${release}`).slice(0, 16)}.js`
const deltasIn = (root) => readdirSync(root).filter((name) => name.endsWith('.dcz'))

it.each([
  ['words', (at) => `site-${String.fromCharCode(97 + at)}`, 2],
  ['numbers', (at) => `site${at}`, 3],
])('twenty apps in folders that differ by %s share a history', async (_name, folderOf, firstWithDeltas) => {
  const [history, parent] = [folderWith(), folderWith()]
  for (let release = 1; release <= firstWithDeltas; release++) {
    for (let app = 0; app < 20; app++) {
      const root = join(parent, folderOf(app))
      rmSync(root, { recursive: true, force: true })
      mkdirSync(root)
      writeFileSync(join(root, nameOf(`${app} ${release}`)), script(release, app))
      const { files } = await precompress(root, { history, hashed: '*', ...QUICK })
      if (release === firstWithDeltas) expect(files[0].sizes.dcz, root).toBeLessThan(100)
    }
  }
})

it("a folder that keeps earlier releases' files keeps its lifetimes", async () => {
  const root = folderWith()
  for (const release of [1, 2, 3, 4]) {
    writeFileSync(join(root, nameOf(release)), script(release))
    await precompress(root, QUICK)
  }
  expect(Object.values(recordsIn(root)).map(({ hashed }) => hashed)).toEqual([true, true, true, true])
})

it("a name that only looks hashed is a dictionary for as long as the user's maxAge", async () => {
  const [previous, root] = [1, 2].map((release) => folderWith({ [`app-Dk${release}x9QzB.js`]: script(release) }))
  for (const folder of [previous, root]) await precompress(folder, { ...QUICK, ...(folder === root && { previous }) })
  const headersWith = async (options) => (await (await serve(previous, options)).send('/app-Dk1x9QzB.js')).headers
  expect((await headersWith({ maxAge: '1y' }))['use-as-dictionary']).toBe('match="./app-*.js"')
  expect(await headersWith({})).toMatchObject({ 'cache-control': 'public, max-age=0' })
  expect((await (await serve(root)).send('/app-Dk2x9QzB.js', offering(script(1)))).coding).toBe('dcz')
})

it('a second run after deleteOriginals changes neither the manifest nor the history', async () => {
  const root = folderWith({ [nameOf(1)]: script(1), 'about-0a1b2c3d4e5f.css': 'a{}' })
  const options = { history: folderWith(), hashed: '*', deleteOriginals: true, ...QUICK }
  const state = () =>
    [join(root, '.wirepress.json'), join(options.history, 'wirepress-history.json')].map((path) =>
      readFileSync(path, 'utf8'),
    )
  await precompress(root, options)
  const before = state()
  await precompress(root, options)
  expect(state()).toEqual(before)
})

it('a previous release whose originals were deleted still gives deltas', async () => {
  const [previous, root] = [1, 2].map((release) => folderWith({ [nameOf(release)]: script(release) }))
  await precompress(previous, { hashed: '*', deleteOriginals: true, ...QUICK })
  await precompress(root, { hashed: '*', previous, ...QUICK })
  expect([existsSync(join(previous, nameOf(1))), deltasIn(root).length]).toEqual([false, 1])
})

it('deleteOriginals says what it cannot do', async () => {
  const root = folderWith({ 'a.log': TEXT })
  await expect(precompress(root, { deleteOriginals: true, encodings: ['dcz'] })).rejects.toThrow(/deleteOriginals/)
  const { notes } = await precompress(root, { deleteOriginals: true, seekable: '*.log' })
  expect(notes).toEqual([expect.stringContaining('keeps the files that are "seekable"')])
})

it("a deleted original is what the manifest says, though another tool's variant is newer", async () => {
  const root = folderWith({ 'a.js': TEXT, 'a.js.gz': gzipSync('old') })
  await precompress(root, { encodings: ['br'], deleteOriginals: true })
  utimesSync(join(root, 'a.js.br'), 1, 1)
  const { get } = await serve(root, { compressedOnly: true })
  for (const coding of ['gzip', 'br', 'identity']) expect((await get(coding, {}, '/a.js')).text()).toBe(TEXT)
})

it.each([
  ['above', '', 'build'],
  ['below', 'build', ''],
])('a run on the folder %s keeps the only copies that another has left', async (_name, own, other) => {
  const root = folderWith({ 'build/app.js': script(1) })
  await precompress(join(root, own), QUICK)
  rmSync(join(root, 'build/app.js.zst'))
  await precompress(join(root, other), { ...QUICK, deleteOriginals: true })
  await precompress(join(root, own), QUICK)
  const { send } = await serve(join(root, other), { compressedOnly: true })
  expect((await send(other ? '/app.js' : '/build/app.js')).text()).toBe(script(1))
})

it('a run on what deleteOriginals has left, and the same sources, drops the twins of a flag that is now off', async () => {
  const root = folderWith()
  async function release(name, unhashed) {
    for (const path of [name, 'app.js']) writeFileSync(join(root, path), TEXT)
    await precompress(root, { deleteOriginals: true, unhashed, encodings: ['gzip', 'zstd'] })
    return recordsIn(root)['app.js'].match
  }
  await release('old.js', true)
  expect([await release('new.js', true), await release('new.js', false)]).toEqual([
    expect.stringMatching(/twin$/),
    undefined,
  ])
})

it('a deleted original is not taken from a seekable file of an earlier run', async () => {
  const root = folderWith({ 'data.csv': 'old\n'.repeat(900) })
  await precompress(root, { seekable: '*.csv' })
  writeFileSync(join(root, 'data.csv'), TEXT)
  await precompress(root, { deleteOriginals: true })
  expect((await (await serve(root, { compressedOnly: true })).get('', {}, '/data.csv')).text()).toBe(TEXT)
})

it('a deleted original is decoded from gzip, which takes the least memory', async () => {
  const root = folderWith({ 'a.txt': TEXT })
  await precompress(root, { deleteOriginals: true })
  const read = []
  const setHeaders = (_res, _path, { size }) => read.push(size)
  await (await serve(root, { compressedOnly: true, setHeaders })).get('', {}, '/a.txt')
  expect(read).toEqual([readFileSync(join(root, 'a.txt.gz')).length])
})

it('keeps an original of which a nearer manifest has an earlier version', async () => {
  const root = folderWith({ 'js/app.js': script(1) })
  await precompress(join(root, 'js'), { encodings: ['gzip'] })
  writeFileSync(join(root, 'js/app.js'), script(2))
  const { notes } = await precompress(root, { ...QUICK, deleteOriginals: true })
  expect(notes.join()).toContain('"js/app.js" is not deleted')
  expect((await (await serve(root, { compressedOnly: true })).send('/js/app.js')).text()).toBe(script(2))
})

it('takes no rerun for a release because a short hashed file was never deleted', async () => {
  const options = { ...QUICK, history: folderWith(), hashed: '*.js', deleteOriginals: true }
  const root = folderWith({ [nameOf(1)]: script(1), 'short-0a1b2c3d.js': '1' })
  for (let run = 0; run < 5; run++) {
    writeFileSync(join(root, 'config.json'), JSON.stringify([run, TEXT]))
    await precompress(root, options)
  }
  rmSync(root, { recursive: true })
  mkdirSync(root)
  writeFileSync(join(root, nameOf(2)), script(2))
  await precompress(root, options)
  expect(deltasIn(root)).toHaveLength(1)
})
