// Generated sequences of builds, kills, reruns and copies. RUNS=200 is the long form. SEED gives other sequences.
import { hash } from 'node:crypto'
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { serveStatic } from '../../adapters/fetch'
import { precompress } from '../../src'
import { noise } from '../support/data'
import { decode } from '../support/decode'
import { offering } from '../support/releases'
import { folderWith } from '../support/system'

const RUNS = Number(process.env.RUNS ?? 12)
const KINDS = ['stem', 'bare', 'other bare', 'plain', 'tiny', 'page']
const FOREIGN = gzipSync('What another tool made of an older file.')

function fileOf(kind, version) {
  const name = hash('md5', kind + version).slice(0, 16)
  const code = `/*${noise(5000, kind).toString('base64')}*/ export default ${version}`
  if (kind === 'page') return ['index.html', `<script src="/app.js"></script>${'<p>Text</p>'.repeat(99)}${version}`]
  if (kind === 'tiny') return [`c/tiny-${name}.css`, `a{top:${version}}`]
  return [{ stem: `c/main-${name}.js`, plain: 'app.js' }[kind] ?? `c/${name}.js`, code]
}

const options = fc.record(
  {
    encodings: fc.constantFrom(['gzip'], ['zstd'], ['br', 'gzip'], ['br', 'zstd', 'gzip']),
    deleteOriginals: fc.boolean(),
    unhashed: fc.boolean(),
    redirectAbove: fc.constant('2kb'),
    hashed: fc.constant('c/*'),
    exclude: fc.constantFrom('app.js', 'c/main-*'),
    threshold: fc.constant(2000),
  },
  { requiredKeys: ['encodings'] },
)
const step = fc.record({
  change: fc.constantFrom('none', 'write', 'write', 'empty and write', 'foreign'),
  versions: fc.array(fc.nat(2), { minLength: KINDS.length, maxLength: KINDS.length }),
  options,
  hasHistory: fc.boolean(),
  /** The turn of the event loop at which the run is killed. */
  killAt: fc.option(fc.nat(120), { freq: 2, nil: undefined }),
  isCopied: fc.boolean(),
})

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true }).filter((path) => statSync(join(folder, path)).isFile())
const snapshot = (folder) =>
  filesIn(folder)
    .toSorted()
    .map((path) => [path, hash('md5', readFileSync(join(folder, path)))])

/** As an upload does, it gives the files times in the order of their names. No process holds the copy's lock. */
function copyOf(folder) {
  const copy = folderWith()
  cpSync(folder, copy, { recursive: true, filter: (path) => !/lock|\.tmp$/.test(path.slice(folder.length)) })
  for (const [at, path] of filesIn(copy).toSorted().entries()) utimesSync(join(copy, path), at + 1, at + 1)
  return copy
}

function change(site, { change: how, versions }) {
  if (how === 'foreign' && !filesIn(site.root).includes('app.js.gz'))
    writeFileSync(join(site.root, 'app.js.gz'), FOREIGN)
  if (how === 'empty and write') {
    rmSync(site.root, { recursive: true })
    site.contents.clear()
  }
  for (const [at, kind] of how.includes('write') ? KINDS.entries() : []) {
    const [path, content] = fileOf(kind, versions[at])
    mkdirSync(dirname(join(site.root, path)), { recursive: true })
    writeFileSync(join(site.root, path), content)
    site.contents.set(path, content)
  }
}

/** A kill leaves on disk what a copy finds at that moment, so the sequence goes on in the copy. */
async function run(site, { options: given, hasHistory, killAt }) {
  const all = { levels: { br: 1, zstd: 1 }, ...given, ...(hasHistory && { history: site.history }) }
  const running = precompress(site.root, all)
  if (killAt === undefined) return running.then(() => all)
  for (let turn = 0; turn < killAt * 10; turn++) await nextTurn()
  let left
  while (!left) {
    try {
      left = { root: copyOf(site.root), history: copyOf(site.history) }
    } catch {
      await nextTurn() // A file was renamed under the copy.
    }
  }
  await running
  Object.assign(site, left)
  return undefined
}

async function expectServed({ root, contents }) {
  const files = serveStatic(root, { compressedOnly: true })
  const earlier = KINDS.flatMap((kind) => [0, 1].map((version) => Buffer.from(fileOf(kind, version)[1])))
  for (const [path, content] of contents) {
    for (const held of ['identity', 'gzip', 'br', 'zstd', ...earlier.slice(0, 8)]) {
      const headers = typeof held === 'string' ? { 'accept-encoding': held } : offering(held)
      let reply = await files(new Request(`http://127.0.0.1/${path}`, { headers }))
      const location = reply?.headers.get('location')
      if (location) reply = await files(new Request(new URL(location, `http://127.0.0.1/${path}`), { headers }))
      expect(reply?.status, path).toBe(200)
      const coding = reply.headers.get('content-encoding') ?? undefined
      const bytes = decode(coding, Buffer.from(await reply.arrayBuffer()), typeof held === 'string' ? undefined : held)
      expect(bytes.toString() === content, `${path} as ${coding}`).toBe(true)
    }
  }
}

it(
  'serves the last content, loses nothing, and is unchanged by a second run',
  { timeout: 60_000 + RUNS * 9000 },
  async () => {
    const property = fc.asyncProperty(fc.array(step, { minLength: 2, maxLength: 5 }), async (steps) => {
      const site = { root: folderWith(), history: folderWith(), contents: new Map() }
      for (const [at, one] of steps.entries()) {
        change(site, at === 0 ? { ...one, change: 'write' } : one)
        const foreign = filesIn(site.root).includes('app.js.gz') && readFileSync(join(site.root, 'app.js.gz'))
        const finished = await run(site, one)
        if (foreign && foreign.includes(FOREIGN)) expect(readFileSync(join(site.root, 'app.js.gz'))).toEqual(foreign)
        if (finished) {
          const before = [snapshot(site.root), snapshot(site.history)]
          await precompress(site.root, finished)
          expect([snapshot(site.root), snapshot(site.history)]).toEqual(before)
        }
        if (one.isCopied) site.root = copyOf(site.root)
        await expectServed(site)
      }
    })
    await fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: RUNS, endOnFailure: true })
  },
)
