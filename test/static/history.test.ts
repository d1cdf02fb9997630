import { hash } from 'node:crypto'
import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, vi } from 'vitest'
import { precompress } from '../../src'
import { BUNDLE_V1, ROOT } from '../support/data'
import { decode } from '../support/decode'
import { cli, folderWith } from '../support/system'

const INDEX = 'wirepress-history.json'
const script = (number) => Buffer.concat([BUNDLE_V1.subarray(0, 3000), Buffer.from(`release ${number}`)])
const nameOf = (number) => `app-Dk${number}x9QzB.js`

/** Builds a release, and says which others it has deltas against. */
async function release(number, history) {
  const root = folderWith({ [nameOf(number)]: script(number) })
  const { notes } = await precompress(root, { history })
  const against = [1, 2, 3, 4, 5].filter((other) => {
    const delta = join(root, `${nameOf(number)}.${hash('sha256', script(other))}.dcz`)
    return existsSync(delta) && decode('dcz', readFileSync(delta), script(other)).equals(script(number))
  })
  return { against, notes }
}

const snapshot = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => statSync(join(folder, name)).isFile())
    .map((name) => [name, statSync(join(folder, name)).mtimeMs])

it('remembers the last three releases, and is unchanged by building one twice', async () => {
  const history = join(folderWith(), 'new/history')
  expect(await release(1, history)).toEqual({ against: [], notes: [expect.stringContaining('no release yet')] })
  for (const number of [2, 3, 4]) await release(number, history)
  expect(await release(5, history)).toEqual({ against: [2, 3, 4], notes: [] })
  const before = snapshot(history)
  expect(await release(5, history)).toEqual({ against: [2, 3, 4], notes: [] })
  expect(snapshot(history)).toEqual(before)
  expect(readdirSync(join(history, 'wirepress-files'))).toHaveLength(4)
  expect((await release(3, history)).against).toEqual([2, 4, 5])
})

it.each([
  ['an index that is cut short', INDEX, '{"format":1,"releases":[{"a'],
  ['an empty index', INDEX, ''],
  ['an index of another shape', INDEX, '{"format":1,"releases":[null]}'],
  ['a hash that is a path', INDEX, '{"format":1,"releases":[{"a.js":{"size":1,"sha256":"../../a","kept":true}}]}'],
  ['a changed file', `wirepress-files/${hash('sha256', script(1))}`, 'other bytes'],
])('says so, and heals, after %s', async (_, name, content) => {
  const history = folderWith()
  await release(1, history)
  writeFileSync(join(history, name), content)
  expect(await release(2, history)).toEqual({ against: [], notes: [expect.stringContaining('damaged')] })
  expect((await release(3, history)).against).toEqual([2])
})

it('leaves a newer format, and files of others, as they are', async () => {
  const history = folderWith({ [INDEX]: '{"format":2}', 'wirepress-files/mine.txt': 'mine' })
  const before = snapshot(history)
  expect((await release(1, history)).notes).toEqual([expect.stringContaining('newer wirepress')])
  expect(snapshot(history)).toEqual(before)
})

it('builds even if the history cannot be written', async () => {
  const { notes } = await release(1, join(folderWith({ file: '' }), 'file'))
  expect(notes).toContainEqual(expect.stringContaining('cannot be written'))
})

it('refuses a history that would be served', async () => {
  const root = folderWith()
  await expect(precompress(root, { history: join(root, 'old') })).rejects.toThrow(/"history".*would be served/)
})

it('survives a kill while it is being written', async () => {
  const history = folderWith()
  await release(1, history)
  const many = Object.fromEntries(Array.from({ length: 300 }, (_, at) => [`${at}.txt`, `${at} `.repeat(200)]))
  const { child, exited } = cli(['precompress', folderWith(many), '--history', history])
  const landed = () => readdirSync(join(history, 'wirepress-files'))
  await vi.waitFor(() => expect(landed().length).toBeGreaterThan(3), { timeout: 50_000, interval: 1 })
  child.kill('SIGKILL')
  await exited
  expect(await release(2, history)).toEqual({ against: [1], notes: [] })
  expect(landed().filter((name) => name.endsWith('.tmp'))).toEqual([])
})

it('opens a history of format 1', async () => {
  const history = folderWith()
  cpSync(join(ROOT, 'test/fixtures/history-v1'), history, { recursive: true })
  const old = readFileSync(join(ROOT, 'test/fixtures/build-v1/earlier/app-B7pLw2Xc.js'))
  const root = folderWith({ 'app-C9qLmZ2x.js': `${old}// more` })
  const { notes, visits } = await precompress(root, { history })
  const delta = readFileSync(join(root, `app-C9qLmZ2x.js.${hash('sha256', old)}.dcz`))
  expect([notes, String(decode('dcz', delta, old)), visits.return < 100]).toEqual([[], `${old}// more`, true])
})
