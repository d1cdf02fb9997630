import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { hashedAmong } from '../../src/static/build/names/hashed-names'
import { noise } from '../support/data'

const inFolder = (folder, names) => names.split(' ').map((name) => `${folder}/${name}`)
const NUXT = inFolder('_nuxt', 'BUPQ9ISm.js 8HuNp3xs.js Bqn8V5kC.js CdOQhZkK.js Dz7HMDWU.js entry.CSsz3vdh.css')
const TURBOPACK = inFolder('chunks', '34_7xjy0ewuem.js 0k2-9zq8wvb1c.js 1f.x8~qz0r7jd.css turbopack-2x9kq0z_7vbw3.js')
const WORDS = inFolder(
  '_nuxt',
  'Settings.js polyfill.js userList.js i18nCore.js OAuth2UI.js user1234.js 20260101.js 2026-1-1.js v1_2_3_4.js ' +
    'v10.2.30.js READONLY.js IMG_2024.svg Dec2026a.js deadbeef.js argparse.js MyAppV12.js sha256v2.js Chart3Dx.js json2dsv.js chart-settings.js app-20260101.js',
)

it.each([
  ['Nuxt', NUXT],
  ['Turbopack', TURBOPACK],
  ['SvelteKit', ['chunks/SapR9yt3.js', 'nodes/3.CTV-gK4G.js', 'nodes/0.nTWvrfRu.js']],
  ['webpack', ['css/f2f4e55a021d3f16.css', 'chunks/main-app-5f3a9c1be07d4a5b.js', 'chunks/255-c023c6e3521b1417.js']],
])('recognises the names of %s', (_, paths) => {
  expect([...hashedAmong(paths).keys()]).toEqual(paths)
})

it('takes no word, date or version for a hash, whatever stands beside it', () => {
  const crowd = Array.from({ length: 40 }, (_, at) => `_nuxt/B${at + 10}qZx7K.js`)
  expect([...hashedAmong([...crowd, ...WORDS]).keys()]).toEqual(crowd)
  expect([...hashedAmong(WORDS).keys()]).toEqual([])
})

it.each([
  ['data that is named by its id', inFolder('users', 'dQw4w9Wg.json Bqn8V5kC.json 507f1f77bcf86cd799439011.json')],
  ['one odd name among plain ones', inFolder('js', 'Bqn8V5kC.js main.js vendor.js')],
  ['one short name alone', ['Bqn8V5kC.js']],
  ['pages', inFolder('p', 'Bqn8V5kC.html CdOQhZkK.html')],
])('leaves %s alone', (_, paths) => {
  expect([...hashedAmong(paths).keys()]).toEqual([])
})

it('misses under two in a hundred of the chunks that a build imports', () => {
  const paths = Array.from({ length: 2000 }, (_, at) => `a/${noise(6, at).toString('base64url')}.js`)
  expect(hashedAmong(paths, { referrersOf: () => [paths[0]] }).size).toBeGreaterThan(1960)
})

it('gives every declared file a reading that spells its name', async () => {
  const name = fc.stringMatching(/^[\w~-][\w~.-]{0,24}\.(js|css|js\.map|woff2)$/)
  const property = fc.property(fc.uniqueArray(name), (names) => {
    const hashed = hashedAmong(names, { isDeclared: () => true })
    expect([...hashed.values()].map(({ before, hash, after }) => before + hash + after)).toEqual(names)
  })
  await fc.assert(property, { seed: 1 })
})

it('takes a hash that passes for a version only among hashed siblings of its shape', () => {
  const siblings = ['js/main.0137c5bff8.js', 'js/lib-react.a1f503a947.js', 'js/lib-router.ab7ab054c9.js']
  const doubtful = ['js/434.cf3361192c.js', 'js/report.a20260101b.js']
  expect([...hashedAmong([...siblings, ...doubtful]).keys()]).toEqual([...siblings, doubtful[0]])
  expect(hashedAmong(doubtful).size).toBe(0)
})
