import { hash } from 'node:crypto'
import { describe, expect, it } from 'vitest'
import { precompress } from '../../src'
import { BUNDLE_V1, BUNDLE_V2, noise, PAYLOADS, TEXT } from '../support/data'
import { ALL_CODINGS, holding } from '../support/dictionaries'
import { staticAdapters } from '../support/static'
import { cli, folderWith } from '../support/system'

const [BIG, SMALL] = [BUNDLE_V1.subarray(0, 40_000), BUNDLE_V2.subarray(90_000, 102_000)]
const changed = (bytes, by = 'changed') => Buffer.concat([bytes, Buffer.from(by)])
const matchesOf = ({ files }) => Object.fromEntries(files.map(({ path, match }) => [path, match]))
const NUXT = { '_nuxt/Bqn8V5kC.js': BIG, '_nuxt/CdOQhZkK.js': SMALL, '_nuxt/entry.CSsz3vdh.css': TEXT }

async function built(files, options?) {
  const root = folderWith(files)
  return { root, report: await precompress(root, options) }
}

describe.each(staticAdapters)('$name', ({ serve }) => {
  it('sends a delta for a file that has only been renamed', async () => {
    const previous = (await built({ 'app-B7pLw2Xc.js': BIG })).root
    const { get } = await serve((await built({ 'app-Dk3x9QzB.js': BIG }, { previous })).root)
    const res = await get(ALL_CODINGS, holding(BIG), '/app-Dk3x9QzB.js')
    expect([res.raw.length < 100, res.bytes(BIG).equals(BIG)]).toEqual([true, true])
  })

  it('gives a lifetime to the files that each --hashed declares, and to no others', async () => {
    const root = folderWith({ 'a/main.js': TEXT, 'b/main.js': TEXT, 'c/main.js': TEXT })
    await cli(['precompress', root, '--hashed', 'a/**', '--hashed', 'b/*.js']).exited
    const { get } = await serve(root)
    const maxAge = async (path) => /max-age=(\d+)/.exec((await get('br', {}, path)).headers['cache-control'])[1]
    expect(await Promise.all(['/a/main.js', '/b/main.js', '/c/main.js'].map(maxAge))).toEqual([
      '2592000',
      '2592000',
      '0',
    ])
  })

  it("lets one hash-only file claim its folder's pattern, and gives all a lifetime", async () => {
    const { root } = await built({ ...NUXT, '_nuxt/logo.Dk3x9QzB.png': noise(500), 'photo.png': noise(500) })
    const { get } = await serve(root, {}, { prefix: '/app' })
    const seen = async (path) => {
      const { headers } = await get(ALL_CODINGS, {}, `/app/${path}`)
      return [headers['cache-control'], headers['use-as-dictionary']]
    }
    const month = 'public, max-age=2592000'
    expect(await seen('_nuxt/Bqn8V5kC.js')).toEqual([month, 'match="../../app/_nuxt/*.js"'])
    expect(await seen('_nuxt/CdOQhZkK.js')).toEqual([month, undefined])
    expect(await seen('_nuxt/logo.Dk3x9QzB.png')).toEqual([month, undefined])
    expect(await seen('photo.png')).toEqual(['public, max-age=0', undefined])
  })

  it('varies on the dictionary for a file that has deltas and no pattern', async () => {
    const part = BIG.subarray(5000, 15_000)
    const files = { '_nuxt/B6HD4sdj.js': changed(BIG), '_nuxt/Dz7HMDWU.js': part }
    const { get } = await serve((await built(files, { previous: (await built(NUXT)).root })).root)
    const res = await get(ALL_CODINGS, holding(BIG), '/_nuxt/Dz7HMDWU.js')
    expect([res.raw.length < 100, res.bytes(BIG).equals(part)]).toEqual([true, true])
    expect(res.headers.vary).toBe('Accept-Encoding, Available-Dictionary')
  })
})

it('pairs hash-only files by content, and reports what a browser gets', async () => {
  const files = {
    '_nuxt/B6HD4sdj.js': changed(BIG),
    '_nuxt/Dz7HMDWU.js': changed(SMALL),
    '_nuxt/entry.CSsz3vdh.css': TEXT,
  }
  const { root, report } = await built(files, { previous: (await built(NUXT)).root })
  const { get } = await staticAdapters[0].serve(root)
  const sizeWith = async (held, path) => (await get(ALL_CODINGS, holding(held), `/_nuxt/${path}`)).raw.length
  expect(await sizeWith(SMALL, 'Dz7HMDWU.js')).toBeLessThan(100)
  const bytes = await sizeWith(BIG, 'Dz7HMDWU.js')
  expect(report.visits).toEqual({
    first: report.totals.br,
    return: bytes + (await sizeWith(BIG, 'B6HD4sdj.js')),
    withoutDelta: [{ path: '_nuxt/Dz7HMDWU.js', bytes, reason: expect.stringContaining('"_nuxt/Bqn8V5kC.js"') }],
  })
})

it('moves the claim to the file that changes', async () => {
  const files = { '_nuxt/Bqn8V5kC.js': BIG, '_nuxt/Dz7HMDWU.js': changed(SMALL) }
  const { report } = await built(files, { previous: (await built(NUXT)).root })
  expect(matchesOf(report)).toEqual({ '_nuxt/Bqn8V5kC.js': undefined, '_nuxt/Dz7HMDWU.js': '/_nuxt/*.js' })
})

it('gives the pattern of two chunks with one stem to the larger', async () => {
  const { report } = await built({ 'index-B7pLw2Xc.js': SMALL, 'index-Dk3x9QzB.js': BIG })
  expect(matchesOf(report)).toEqual({ 'index-B7pLw2Xc.js': '/index-B7pLw2Xc.js', 'index-Dk3x9QzB.js': '/index-*.js' })
})

it('believes `hashed`, unless a name has held other content', async () => {
  const previous = folderWith({ 's/latest.json': PAYLOADS[0] })
  const { root, report } = await built(
    { 's/one.js': TEXT, 's/latest.json': PAYLOADS[1] },
    { previous, hashed: ['s/**', 'x/**'] },
  )
  const { get } = await staticAdapters[0].serve(root)
  expect((await get('', {}, '/s/one.js')).headers['cache-control']).toBe('public, max-age=2592000')
  expect((await get('', {}, '/s/latest.json')).headers['cache-control']).toBe('public, max-age=0')
  expect(report.notes).toEqual([expect.stringContaining('"s/latest.json"'), expect.stringContaining('"x/**"')])
})

it('compresses only what include, exclude and threshold leave', async () => {
  const files = { 'a.js': TEXT, 'b.js': TEXT, 'c.css': TEXT, 'd.js': 'a'.repeat(500), 'e.custom': TEXT }
  const { report } = await built(files, { include: ['*.js', /custom$/], exclude: 'b.*', threshold: '1kb' })
  expect(report.files.map(({ path }) => path)).toEqual(['a.js', 'e.custom'])
})

it('ends the command with both visits, and the reason for each missing delta', async () => {
  const cwd = folderWith({
    'old/app-B7pLw2Xc.js': BIG,
    'old/index.html': '<script src="app-B7pLw2Xc.js"></script>',
    'new/app-Dk3x9QzB.js': changed(BIG),
    [`new/n-${hash('md5', 'n')}.js`]: SMALL,
  })
  await cli(['precompress', 'old', '--history', 'h'], { cwd }).exited
  const { stdout } = await cli(['precompress', 'new', '--history', 'h'], { cwd }).exited
  expect(stdout).toMatch(
    /First visit: [\d,]+ bytes.*\nReturn visit: [\d,]+ bytes.*\n.* n-\w+\.js .*no earlier version of it\.\n$/,
  )
})
