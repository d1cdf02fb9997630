import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import precompress from '../../adapters/vite'
import { ROOT, TEXT } from '../support/data'
import { projectWith } from '../support/project'
import { node } from '../support/system'

const page = (text) => `document.title = ${JSON.stringify(text + TEXT)}`

function project(options, rest = {}) {
  const cwd = projectWith({
    'index.html': '<script type="module" src="/main.js"></script>',
    'main.js': "import './a.css'\nimport('./docs/index.js')\nimport('./shop/index.js')",
    'a.css': `a::after { content: "${'quoted '.repeat(99)}" }`,
    'docs/index.js': page('docs'),
    'shop/index.js': page('shop'),
    'public/robots.txt': TEXT,
    'vite.config.mjs': `import precompress from 'wirepress/vite'
      export default { plugins: [precompress(${JSON.stringify(options)})], ...${JSON.stringify(rest)} }`,
  })
  const build = (...args) =>
    node([join(ROOT, 'node_modules', process.env.VITE ?? 'vite', 'bin/vite.js'), 'build', ...args], { cwd }).exited
  const records = () => JSON.parse(readFileSync(join(cwd, 'dist/.wirepress.json'))).files
  const matches = () => Object.values(records()).flatMap(({ match }) => (match?.includes('*') ? match : []))
  return { cwd, build, records, matches }
}

it.each([{}, { builder: {} }])('compresses after the build, with history on, under %o', async (config) => {
  const { cwd, build, records } = project({}, config)
  expect(await build()).toMatchObject({ code: 0, stdout: expect.stringContaining('First visit') })
  expect(records()['robots.txt']).toMatchObject({ variants: [{}, {}, {}] })
  writeFileSync(join(cwd, 'docs/index.js'), page('new docs'))
  expect((await build()).stdout).toMatch(/Return visit: \d{3} bytes/)
  expect(readdirSync(join(cwd, 'dist/assets')).filter((name) => /^docs.*dcz$/.test(name))).toHaveLength(1)
})

it('gives stems to chunks that are named by hash alone, and knows a hash of any length', async () => {
  const output = { chunkFileNames: 'c/[hash:6].js', entryFileNames: 'main.js', assetFileNames: '[name][extname]' }
  const { build, matches } = project({}, { build: { rollupOptions: { output } } })
  await build()
  expect(matches()).toEqual([
    expect.stringMatching(/^\/c\/docs[\w-]*\.\*\.js$/),
    expect.stringMatching(/^\/c\/shop[\w-]*\.\*\.js$/),
  ])
})

it('takes include, exclude and a threshold, and can do without a history', async () => {
  const { cwd, build, records } = project({ include: '*.js', exclude: 'shop*', threshold: 4000, history: false })
  await build()
  const compressed = Object.entries(records()).filter(([, { variants }]) => variants.length > 0)
  expect(compressed.map(([path]) => path)).toEqual([expect.stringMatching(/^assets\/docs/)])
  expect(existsSync(join(cwd, '.wirepress-history'))).toBe(false)
})

it('leaves a server build alone', async () => {
  const { cwd, build } = project({})
  expect((await build('--ssr', 'docs/index.js')).code).toBe(0)
  expect(existsSync(join(cwd, 'dist/.wirepress.json'))).toBe(false)
})

it('refuses an unknown option before the build', () => {
  expect(() => precompress({ algorithm: 'gzip' })).toThrow(/Unknown option "algorithm"/)
})

it('gives a lifetime only to names that the bundler hashed, and touches only its own output', async () => {
  const output = { chunkFileNames: 'assets/[name]-Dk3x9QzB.js' }
  const { cwd, build, records } = project({}, { build: { emptyOutDir: false, rollupOptions: { output } } })
  writeFileSync(join(cwd, 'public/copied-B7pLw2Xc.js'), TEXT)
  writeFileSync(join(cwd, 'dist/upload.json'), TEXT)
  await build()
  const hashed = Object.keys(records()).filter((path) => records()[path].hashed)
  expect(hashed.map((path) => path.replace(/-[\w-]{8}\./, '.')).sort()).toEqual(['assets/index.css', 'assets/index.js'])
  expect(records()['copied-B7pLw2Xc.js'].variants).toHaveLength(3)
  expect(readdirSync(join(cwd, 'dist')).filter((name) => name.startsWith('upload'))).toEqual(['upload.json'])
})

it('compresses each of several outputs', async () => {
  const output = [{ dir: 'dist/one' }, { dir: 'dist/two' }]
  const { cwd, build } = project({}, { build: { rollupOptions: { output } } })
  await build()
  for (const { dir } of output) expect(existsSync(join(cwd, dir, 'robots.txt.br'))).toBe(true)
})

it('keeps the variants of another build in the same folder', async () => {
  const { cwd, build } = project({}, { build: { emptyOutDir: false, rollupOptions: { input: 'docs/index.js' } } })
  await build()
  const first = readdirSync(join(cwd, 'dist/assets'))
  const config = join(cwd, 'vite.config.mjs')
  writeFileSync(config, readFileSync(config, 'utf8').replace('docs/', 'shop/'))
  await build()
  expect(first).toHaveLength(4)
  expect(readdirSync(join(cwd, 'dist/assets'))).toEqual(expect.arrayContaining(first))
})

it('says that a second entry is not used', async () => {
  const { cwd, build } = project({ history: false })
  const config = join(cwd, 'vite.config.mjs')
  expect((await build()).stderr).toBe('')
  writeFileSync(
    config,
    readFileSync(config, 'utf8').replace('plugins: [', "plugins: [precompress({ encodings: ['br'] }), "),
  )
  expect((await build()).stderr.match(/listed more than once/g)).toHaveLength(1)
})

it.each(['shared', '.cache/shared'])('tells apps apart that share the history %s above their roots', async (place) => {
  const files = { 'index.html': '<script type="module" src="main.js"></script>', 'main.js': page('app') }
  const cwd = projectWith({
    ...Object.fromEntries(
      ['shop', 'blog'].flatMap((app) => Object.entries(files).map(([name, text]) => [`${app}/${name}`, text])),
    ),
    'vite.config.mjs': `import precompress from 'wirepress/vite'
      export default { plugins: [precompress({ history: '../${place}' })] }`,
  })
  const vite = join(ROOT, 'node_modules', process.env.VITE ?? 'vite', 'bin/vite.js')
  for (const app of ['shop', 'blog']) await node([vite, 'build', app, '--config', 'vite.config.mjs'], { cwd }).exited
  const history = join(cwd, place)
  const { releases } = JSON.parse(readFileSync(join(history, 'wirepress-history.json')))
  expect(new Set(releases.map(({ app }) => app)).size).toBe(2)
})
